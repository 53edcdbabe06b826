/** Signatures of spreadsheets in their own formats: a zip archive, and Excel 97 */
const BINARY = [
  [0x50, 0x4b, 0x03, 0x04],
  [0xd0, 0xcf, 0x11, 0xe0]
]

/** The text of a file in UTF-8, UTF-16 or Windows-1252, with every line ended by \n. */
export function decode(bytes: Uint8Array): string {
  if (BINARY.some((signature) => startsWith(bytes, signature))) {
    throw new Error('It is a spreadsheet or an archive. Save it as CSV')
  }
  const text = decodeAs(encodingOf(bytes), bytes)
  if (text.includes('\0')) throw new Error('It is not text. Save it as CSV in UTF-8')
  // Files that were joined have a byte-order mark each, and DOS ends a file with ^Z
  // eslint-disable-next-line no-control-regex
  return text.replace(/\r\n?/g, '\n').replace(/^\uFEFF+|\x1a\s*$/gm, '')
}

function encodingOf(bytes: Uint8Array): string {
  if (startsWith(bytes, [0xff, 0xfe])) return 'utf-16le'
  if (startsWith(bytes, [0xfe, 0xff])) return 'utf-16be'
  // With no mark, UTF-16 shows by the zero half of its ASCII characters, and every heading has some
  const zeros = [0, 1].map(
    (half) => bytes.subarray(0, 4096).filter((byte, i) => byte === 0 && i % 2 === half).length
  )
  const [even = 0, odd = 0] = zeros
  return even + odd === 0 ? 'utf-8' : odd > even ? 'utf-16le' : 'utf-16be'
}

function decodeAs(encoding: string, bytes: Uint8Array): string {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    if (encoding !== 'utf-8')
      throw new Error('It is not text, or is cut short. Save it as CSV in UTF-8')
  }
  // Read as Windows-1252, the part that is UTF-8 would be garbled without a word
  const lossy = new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes)
  const wellFormed = lossy.match(/[^\p{ASCII}\uFFFD]/gu)?.length ?? 0
  if (wellFormed > 0 && 10 * wellFormed >= lossy.split('\uFFFD').length - 1) {
    const line = lossy.slice(0, lossy.indexOf('\uFFFD')).split(/\r\n?|\n/).length
    throw new Error(`Line ${line} is not UTF-8, though other text is. Save all of it as UTF-8`)
  }
  // Unless it streams, some releases of Node take this for Latin-1, and lose € and curly quotes
  return new TextDecoder('windows-1252').decode(bytes, { stream: true })
}

function startsWith(bytes: Uint8Array, signature: number[]): boolean {
  return signature.every((byte, i) => bytes[i] === byte)
}
