/** Signatures of spreadsheets in their own formats: a zip archive, and Excel 97 */
const BINARY = [
  [0x50, 0x4b, 0x03, 0x04],
  [0xd0, 0xcf, 0x11, 0xe0]
]

const UTF_32_MARKS = [
  [0xff, 0xfe, 0, 0],
  [0, 0, 0xfe, 0xff]
]

/** The text of a file in UTF-8, UTF-16 or Windows-1252, with every line ended by \n. */
export function decode(bytes: Uint8Array): string {
  if (BINARY.some((signature) => startsWith(bytes, signature))) {
    throw new Error('It is a spreadsheet or an archive. Save it as CSV')
  }
  if (UTF_32_MARKS.some((mark) => startsWith(bytes, mark))) {
    throw new Error('It is in UTF-32. Save it as UTF-8')
  }
  const encoding = encodingOf(bytes)
  refuseNul(new TextDecoder(encoding).decode(bytes))
  const text = decodeAs(encoding, bytes)
  // Files that were joined have a byte-order mark each, and DOS ends a file with ^Z
  // eslint-disable-next-line no-control-regex
  return text.replace(/\r\n?/g, '\n').replace(/^\uFEFF+|\x1a\s*$/gm, '')
}

function encodingOf(bytes: Uint8Array): string {
  if (startsWith(bytes, [0xff, 0xfe])) return 'utf-16le'
  if (startsWith(bytes, [0xfe, 0xff])) return 'utf-16be'
  // With no mark, UTF-16 shows by the zero half of its ASCII characters, and every heading has some.
  // A file that spells a heading in single bytes is not UTF-16, whatever zeros it has.
  const start = bytes.subarray(0, 4096)
  const head = Buffer.from(start).toString('latin1')
  if (/value/i.test(head) || !/([^\0]\0){2}|(\0[^\0]){2}/.test(head)) return 'utf-8'
  const [even = 0, odd = 0] = [0, 1].map(
    (half) => start.filter((byte, i) => byte === 0 && i % 2 === half).length
  )
  return odd > even ? 'utf-16le' : 'utf-16be'
}

/** Zeros often stand where a crash or a broken copy has lost rows, so they are not just skipped. */
function refuseNul(text: string): void {
  if (!text.includes('\0')) return
  throw new Error(
    `Line ${lineOf('\0', text)} has a NUL byte, so the file is damaged, mixes encodings or is not text. Remove the NUL bytes, or export it again in UTF-8`
  )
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
    const line = lineOf('\uFFFD', lossy)
    throw new Error(`Line ${line} is not UTF-8, though other text is. Save all of it as UTF-8`)
  }
  // Unless it streams, some releases of Node take this for Latin-1, and lose € and curly quotes
  return new TextDecoder('windows-1252').decode(bytes, { stream: true })
}

/** The number of the first line that has this character. */
function lineOf(character: string, text: string): number {
  return text.slice(0, text.indexOf(character)).split(/\r\n?|\n/).length
}

function startsWith(bytes: Uint8Array, signature: number[]): boolean {
  return signature.every((byte, i) => bytes[i] === byte)
}
