import type { Signed } from '@libp2p-overlays/core/protocol'

/**
 * Stands in for a signature, which would cost more than all the rest. It fits only its author
 * and its message, which shows whether a protocol checks it. Anyone could forge it.
 */
export function signatureOf({ author, kind, body }: Omit<Signed, 'signature'>): Uint8Array {
  const heading = `${author} ${kind}`
  let hash = 0x811c9dc5
  for (let i = 0; i < heading.length; i++)
    hash = Math.imul(hash ^ heading.charCodeAt(i), 0x01000193)
  for (const byte of body) hash = Math.imul(hash ^ byte, 0x01000193)
  return Uint8Array.of(hash >>> 24, hash >>> 16, hash >>> 8, hash)
}

export function isGenuine(signed: Signed): boolean {
  const { signature } = signed
  return signature.length === 4 && signatureOf(signed).every((byte, i) => byte === signature[i])
}
