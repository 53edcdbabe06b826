/** Packs tickets as 32-bit numbers. Near the head of a large scope, one reply has thousands of them. */

export function packTicket(ticket: number): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(4)
  new DataView(bytes.buffer).setUint32(0, ticket)
  return bytes
}

export function joinTickets(lists: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const parts = lists.filter(({ length }) => length % 4 === 0)
  const bytes = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0))
  let offset = 0
  for (const part of parts) {
    bytes.set(part, offset)
    offset += part.length
  }
  return bytes
}

export function unpackTickets(bytes: Uint8Array = new Uint8Array()): number[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  return Array.from({ length: bytes.length >>> 2 }, (_, i) => view.getUint32(4 * i))
}
