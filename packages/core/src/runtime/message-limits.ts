/**
 * Checks each decoded message against the limits that hold for all messages. The name of a field
 * decides which limit applies, so renaming a field in a .proto file can change what is accepted.
 */
import type { Limits } from '../interface.ts'
import { byteLength } from './text.ts'

export const MAX_PEER_LENGTH = 128
/**
 * The limit for all of one peer's addresses together. A page names up to 256 peers, and must fit a
 * frame whatever addresses they claim.
 */
export const MAX_ADDRESS_BYTES = 2048

/** Enough for the largest RSA key that libp2p takes, with its signature */
const MAX_PROOF_BYTES = 4096

const PROOFS = new Set(['signature', 'digest'])
const PEERS = new Set(['peer', 'author', 'to', 'waitsFor'])
const TYPES = new Set(['type', 'types', 'group', 'scope', 'audience', 'tree', 'graph'])
/**
 * These fields are checked where they are used, so that one that is too long does not void the rest
 * of the message.
 */
const UNCHECKED = new Set(['value', 'sharedOptions'])

export function limitChecker({
  maxTypeBytes,
  maxValueBytes
}: Limits): (message: unknown) => boolean {
  // An overlay may name a group of its own after a peer
  const typeBytes = Math.max(maxTypeBytes, MAX_PEER_LENGTH)
  const textBytes = Math.max(maxValueBytes, typeBytes)

  function fitsText(text: string, field: string): boolean {
    // A UTF-16 unit takes at most three bytes, and no limit is lower than this
    if (3 * text.length <= MAX_PEER_LENGTH || UNCHECKED.has(field)) return true
    if (PEERS.has(field)) return text.length <= MAX_PEER_LENGTH
    return byteLength(text) <= (TYPES.has(field) ? typeBytes : textBytes)
  }

  function fits(value: unknown, field: string): boolean {
    if (typeof value === 'string') return fitsText(value, field)
    // Only a bound of a range may be infinite
    if (typeof value === 'number')
      return field === 'number' ? !Number.isNaN(value) : Number.isFinite(value)
    if (value instanceof Uint8Array) return !PROOFS.has(field) || value.length <= MAX_PROOF_BYTES
    if (typeof value !== 'object' || value === null) return true
    if (!Array.isArray(value)) {
      for (const key in value) if (!fits((value as Record<string, unknown>)[key], key)) return false
      return true
    }
    if (field !== 'addresses') return value.every((item) => fits(item, field))
    return (value as string[]).reduce((sum, text) => sum + byteLength(text), 0) <= MAX_ADDRESS_BYTES
  }

  return (message) => fits(message, '')
}
