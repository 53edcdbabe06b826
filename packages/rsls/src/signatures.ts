/** What one member of a scope must believe of another although it hears it from a third. */
import type { Change, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { sha256 } from '@noble/hashes/sha2.js'
import type { News, Store } from './methods.ts'
import * as wire from './wire/rsls.ts'

const DIGEST_BYTES = 16

export function* manifestOf(
  { signer }: Runtime,
  store: Omit<Store, 'course'>
): Task<wire.Manifest> {
  const { changes } = store.lot
  const digests = new Uint8Array(changes.length * DIGEST_BYTES)
  for (const [i, change] of changes.entries()) digests.set(digestOf(change), i * DIGEST_BYTES)
  return { digests, signature: yield* signer.sign('lot', lotStatement(store, digests)) }
}

/** Whether the holder has signed each change that is left in a lot. */
export function* isManifest({ signer }: Runtime, store: Omit<Store, 'course'>): Task<boolean> {
  if (store.manifest === undefined) return false
  const { digests, signature } = store.manifest
  const { holder, changes } = store.lot
  const body = lotStatement(store, digests)
  if (!(yield* signer.verify({ author: holder.peer, kind: 'lot', body, signature }))) return false
  // Splitting keeps the order, so each digest is sought beyond the last
  let at = 0
  return changes.every((change) => {
    const digest = digestOf(change)
    while (at < digests.length && digest.some((byte, i) => byte !== digests[at + i]))
      at += DIGEST_BYTES
    return (at += DIGEST_BYTES) <= digests.length
  })
}

export function deedOf({ signer }: Runtime, news: Omit<News, 'deed'>): Task<News['deed']> {
  return signer.sign('deed', deedStatement(news))
}

/** Whether the head has given this member this id. */
export function isDeeded({ signer }: Runtime, head: string, news: News): Task<boolean> {
  return signer.verify({
    author: head,
    kind: 'deed',
    body: deedStatement(news),
    signature: news.deed
  })
}

function digestOf(change: Change): Uint8Array {
  return sha256(wire.Change.encode(change)).subarray(0, DIGEST_BYTES)
}

function lotStatement(
  { scope, termId, version, lot }: Omit<Store, 'course'>,
  digests: wire.Manifest['digests']
): Uint8Array {
  const manifest = { digests, signature: new Uint8Array() }
  return wire.Store.encode({ scope, termId, version, lot: { ...lot, changes: [] }, manifest })
}

function deedStatement({ scope, termId, version, leaf }: Omit<News, 'deed'>): Uint8Array {
  const contact = { peer: leaf.contact.peer, addresses: [] }
  return wire.News.encode({ scope, termId, version, leaf: { id: leaf.id, contact } })
}
