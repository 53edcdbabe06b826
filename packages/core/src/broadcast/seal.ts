/**
 * A seal is an author's signature on a packet. It covers a hash of the data, so it also proves a
 * mark, which has no data.
 */
import { sha256 } from '@noble/hashes/sha2.js'
import { equals } from 'uint8arrays/equals'
import type { Runtime, Task } from '../runtime/index.ts'
import { SealedFields, type Seal, type StreamId } from '../wire/core.ts'
import type { Mark, Packet } from './methods.ts'

const KIND = 'broadcast'

export function* sealOf(
  { signer, wallClock }: Pick<Runtime, 'signer' | 'wallClock'>,
  stream: StreamId,
  sequence: number,
  data: Uint8Array
): Task<Seal> {
  // Receivers refuse only what seems too old, so after a step the later reading is the safe one
  const seal = { signedAt: Math.floor(wallClock.latest()), digest: sha256(data) }
  const signature = yield* signer.sign(KIND, SealedFields.encode({ stream, sequence, ...seal }))
  return copyOf({ ...seal, signature })
}

export function* isSealed({ signer }: Pick<Runtime, 'signer'>, item: Mark | Packet): Task<boolean> {
  const { stream, sequence } = item
  const { signedAt, digest, signature } = item.seal
  const data = 'data' in item ? item.data : undefined
  const body = SealedFields.encode({ stream, sequence, signedAt, digest })
  const signed = { author: stream.author, kind: KIND, body, signature }
  if (!(yield* signer.verify(signed, data?.length))) return false
  return data === undefined || equals(sha256(data), digest)
}

/** Copies a seal, whose bytes are views that would keep far larger buffers in memory. */
export function copyOf({ signedAt, digest, signature }: Seal): Seal {
  return { signedAt, digest: new Uint8Array(digest), signature: new Uint8Array(signature) }
}
