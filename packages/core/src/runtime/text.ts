/** The length of a text in UTF-8, found without encoding it. */
export function byteLength(text: string): number {
  let bytes = text.length
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i)
    const surrogate = unit >= 0xd800 && unit <= 0xdfff
    if (unit >= 0x80) bytes += unit < 0x800 || surrogate ? 1 : 2
  }
  return bytes
}
