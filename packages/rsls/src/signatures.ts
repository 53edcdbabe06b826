/**
 * Signatures on what one member of a scope must believe of another, although it hears it from a third: a
 * holder's changes, and the id that the head has given a member.
 */
import type { Change, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { sha256 } from '@noble/hashes/sha2.js'
import { Change as ChangeCodec, IdNoticeCodec, StoreCodec } from './wire/index.ts'
import type { BatchProof, IdNotice, UnroutedStore } from './wire/index.ts'

/** The kinds of signature. They are part of the signed bytes, so they can never change. */
const BATCH = 'lot'
const CERTIFICATE = 'deed'

const DIGEST_BYTES = 16

type Signing = Pick<Runtime, 'signer'>

export function* signBatch({ signer }: Signing, store: UnroutedStore): Task<BatchProof> {
  const { changes } = store.batch
  const digests = new Uint8Array(changes.length * DIGEST_BYTES)
  for (const [i, change] of changes.entries()) digests.set(digestOf(change), i * DIGEST_BYTES)
  return { digests, signature: yield* signer.sign(BATCH, batchBytes(store, digests)) }
}

/** Whether the holder has signed each change that is left in a batch. */
export function* verifyBatch({ signer }: Signing, store: UnroutedStore): Task<boolean> {
  if (store.proof === undefined) return false
  const { digests, signature } = store.proof
  const { holder, changes } = store.batch
  const body = batchBytes(store, digests)
  if (!(yield* signer.verify({ author: holder.peer, kind: BATCH, body, signature }))) return false
  // A batch keeps its order when it is split, so each digest is sought beyond the last one found.
  let at = 0
  return changes.every((change) => {
    const digest = digestOf(change)
    while (at < digests.length && digest.some((byte, i) => byte !== digests[at + i]))
      at += DIGEST_BYTES
    return (at += DIGEST_BYTES) <= digests.length
  })
}

export function certifyId(
  { signer }: Signing,
  notice: Omit<IdNotice, 'certificate'>
): Task<IdNotice['certificate']> {
  return signer.sign(CERTIFICATE, idBytes(notice))
}

/** Whether the head has given this member this id. */
export function verifyId({ signer }: Signing, head: string, notice: IdNotice): Task<boolean> {
  return signer.verify({
    author: head,
    kind: CERTIFICATE,
    body: idBytes(notice),
    signature: notice.certificate
  })
}

function digestOf(change: Change): Uint8Array {
  return sha256(ChangeCodec.encode(change)).subarray(0, DIGEST_BYTES)
}

function batchBytes(
  { scope, termId, version, batch }: UnroutedStore,
  digests: BatchProof['digests']
): Uint8Array {
  const proof = { digests, signature: new Uint8Array() }
  return StoreCodec.encode({ scope, termId, version, batch: { ...batch, changes: [] }, proof })
}

function idBytes({ scope, termId, version, leaf }: Omit<IdNotice, 'certificate'>): Uint8Array {
  const contact = { peer: leaf.contact.peer, addresses: [] }
  return IdNoticeCodec.encode({ scope, termId, version, leaf: { id: leaf.id, contact } })
}
