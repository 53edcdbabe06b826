// The marks that writers leave out at will: the general diacritics, Hebrew points and Arabic
// vowel signs. Others (Indic and Thai vowels, kana voicing) spell different words, and stay. So
// does U+0338, the stroke that turns = into ≠.
const ACCENTS =
  // eslint-disable-next-line no-misleading-character-class -- each mark is meant on its own
  /(?=\p{Mn})[\u0300-\u0337\u0339-\u036f\u0591-\u05c7\u064b-\u065f\u0670\u1ab0-\u1aff\u1dc0-\u1dff\ufe20-\ufe2f]/gu

// Unicode gives letters with a stroke no decomposition, yet people type "lodz" for Łódź.
const UNSTROKED: Partial<Record<string, string>> = { đ: 'd', ħ: 'h', ł: 'l', ø: 'o', ŧ: 't' }

const NON_ASCII = /[\u0080-\uffff]/
const MAX_CACHED = 16_384
const cache = new Map<number, string>()

/**
 * Removes case and accents. Each code point is folded alone, so a prefix of a text always folds to
 * a prefix of the folded text. Lower-casing the whole would not do: it writes Σ as ς or σ
 * according to what follows.
 */
export function fold(text: string): string {
  if (!NON_ASCII.test(text)) return text.toLowerCase()
  let folded = ''
  for (const character of text) folded += foldCodePoint(character.codePointAt(0) ?? 0)
  return folded
}

/** What one code point folds to: nothing for an accent, several letters for ß. */
export function foldCodePoint(codePoint: number): string {
  let folded = cache.get(codePoint)
  if (folded === undefined) {
    if (cache.size >= MAX_CACHED) cache.clear()
    folded = foldUncached(codePoint)
    cache.set(codePoint, folded)
  }
  return folded
}

function foldUncached(codePoint: number): string {
  // UTF-8 cannot carry half a surrogate pair, so this is what other peers would see of it.
  if (codePoint >= 0xd800 && codePoint <= 0xdfff) return '\ufffd'
  // Composing again keeps a Hangul syllable one character.
  const bare = String.fromCodePoint(codePoint)
    .normalize('NFD')
    .replace(ACCENTS, '')
    .normalize('NFC')
  // The trip through upper case joins ς with σ, ı with i, and ẞ and ß with ss.
  const lower = bare.toLowerCase().toUpperCase().toLowerCase()
  return UNSTROKED[lower] ?? lower
}
