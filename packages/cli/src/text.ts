/** Makes what peers and files say safe to show. */
import { toString } from 'uint8arrays'

/** What can steer a terminal, break a line, or turn the text around it backwards */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

/** The escapes are JSON's, so JSON keeps its meaning. */
export function plain(text: string): string {
  return text.replace(UNSAFE, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** Bytes as fields of JSON: text if they are UTF-8. */
export function dataFields(bytes: Uint8Array | undefined): { data?: string; dataBase64?: string } {
  if (bytes === undefined) return {}
  try {
    return { data: UTF8.decode(bytes) }
  } catch {
    return { dataBase64: toString(bytes, 'base64pad') }
  }
}

export function dataText(bytes: Uint8Array | undefined): string {
  return bytes === undefined ? '' : (dataFields(bytes).data ?? `(${bytes.length} bytes of binary)`)
}
