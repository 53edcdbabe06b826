/** Bytes that say which call they came from. At least four. */
export function payloadOf(id: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length).fill(id % 251)
  new DataView(bytes.buffer).setUint32(0, id)
  return bytes
}

/** Undefined unless the bytes are an intact payload. */
export function idOf(bytes: Uint8Array | undefined, length: number): number | undefined {
  if (bytes?.length !== length) return undefined
  const id = new DataView(bytes.buffer, bytes.byteOffset).getUint32(0)
  for (let i = 4; i < length; i++) if (bytes[i] !== id % 251) return undefined
  return id
}
