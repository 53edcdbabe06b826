/** Wraps a record's body with a format version and a checksum, and judges what is read back. */
import { sha256 } from '@noble/hashes/sha2.js'
import { equals } from 'uint8arrays/equals'
import { Envelope } from '../wire/stored.ts'

export const FORMAT_VERSION = 1

const CHECKSUM_BYTES = 8
/** An envelope begins with its version, and with the tag and length of its checksum */
const OPENING = [0x08, FORMAT_VERSION, 0x12, CHECKSUM_BYTES]
/** The checksum is followed by the body's tag, and then by the body's length as a varint */
const BODY_TAG = 0x1a
const BODY_TAG_OFFSET = OPENING.length + CHECKSUM_BYTES
const MAX_LENGTH_BYTES = 5

/** The smallest unit that a disk writes */
const SECTOR_BYTES = 512

export type Unwrapped =
  | { state: 'whole'; body: Uint8Array }
  | { state: 'newer'; version: number }
  /** A torn record was only partly written, as after a power cut. A damaged one has changed since. */
  | { state: 'torn' | 'damaged' }

export function wrap(bytes: Uint8Array): Uint8Array {
  const body = bytes as Envelope['body']
  const value = Envelope.encode({ version: FORMAT_VERSION, checksum: checksumOf(body), body })
  // A small encoding is a view of a shared pool, which a datastore in memory would keep alive
  return new Uint8Array(value)
}

export function unwrap(value: Uint8Array): Unwrapped {
  try {
    const { version, checksum, body } = Envelope.decode(value)
    if (version > FORMAT_VERSION) return { state: 'newer', version }
    if (version > 0 && equals(checksum, checksumOf(body))) return { state: 'whole', body }
  } catch {
    // Torn and damaged records may both fail to decode
  }
  return { state: isCutShort(value) || hasBlankSector(value) ? 'torn' : 'damaged' }
}

/** Whether this is the beginning of an envelope, followed by nothing or by zeros. */
function isCutShort(value: Uint8Array): boolean {
  const written = value.subarray(0, value.findLastIndex((byte) => byte !== 0) + 1)
  if (OPENING.some((byte, i) => i < written.length && written[i] !== byte)) return false
  if (written.length <= BODY_TAG_OFFSET) return true
  if (written[BODY_TAG_OFFSET] !== BODY_TAG) return false

  const rest = written.subarray(BODY_TAG_OFFSET + 1)
  const lengthBytes = rest.findIndex((byte) => byte < 0x80) + 1
  if (lengthBytes === 0) return true
  const length = rest.subarray(0, lengthBytes).reduceRight((sum, b) => sum * 0x80 + (b & 0x7f), 0)
  if (rest.length - lengthBytes >= length) return false
  // If what is there matches the checksum, then nothing is missing, and the length itself is damaged
  const checksum = written.subarray(OPENING.length, BODY_TAG_OFFSET)
  for (let start = 1; start <= Math.min(lengthBytes, MAX_LENGTH_BYTES); start++) {
    if (equals(checksum, checksumOf(rest.subarray(start)))) return false
  }
  return true
}

/** The sectors of a file may reach the disk in any order, and those that did not are read as zeros. */
function hasBlankSector(value: Uint8Array): boolean {
  for (let start = 0; start + SECTOR_BYTES <= value.length; start += SECTOR_BYTES) {
    if (value.subarray(start, start + SECTOR_BYTES).every((byte) => byte === 0)) return true
  }
  return false
}

function checksumOf(body: Uint8Array): Envelope['checksum'] {
  return sha256(body).slice(0, CHECKSUM_BYTES)
}
