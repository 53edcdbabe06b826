import assert from 'node:assert/strict'
import fc from 'fast-check'
import { fold } from '../dist/resources/fold.js'
import { withinDistance } from '../dist/resources/levenshtein.js'
import { matcher, MAX_FUZZY_LENGTH } from '../dist/resources/matching.js'

function check(filter, accepted, refused = []) {
  assert.deepEqual([...accepted, ...refused].filter(matcher(filter)), accepted)
}

function naiveDistance(a, b) {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j)
  for (const [i, x] of a.entries()) {
    const next = [i + 1]
    for (const [j, y] of b.entries()) {
      next.push(Math.min(row[j] + (x === y ? 0 : 1), row[j + 1] + 1, next[j] + 1))
    }
    row = next
  }
  return row[b.length]
}

describe('matcher', () => {
  it('matches everything when no field is set', () => {
    check({}, ['', 'anything'])
    check({ min: {}, max: {}, distance: 3 }, ['', 'anything'])
  })

  it('heeds case and accents in an exact value', () => {
    check({ exact: 'Café' }, ['Café'], ['café', 'Cafe', 'Cafés'])
    check({ exact: '' }, [''], ['a'])
  })

  it('needs every field that is set to hold', () => {
    check({ prefix: 'b', fuzzy: 'train' }, ['Blue Train'], ['Blue', 'Train'])
  })

  describe('prefix', () => {
    it('ignores case and accents on both sides', () => {
      check({ prefix: 'CAFÉ' }, ['cafe', 'Café Noir'], ['caf', 'le café'])
      check({ prefix: 'lodz' }, ['Łódź'])
    })

    it('is not misled by letters with irregular cases', () => {
      check({ prefix: 'ΟΔΟΣ' }, ['οδός', 'οδόστρωμα'])
      check({ prefix: 'stras' }, ['Straße', 'STRAẞE', 'STRASSE'])
      check({ prefix: 'ist' }, ['İstanbul', 'ıstakoz', 'ISTANBUL'])
    })

    it('ignores optional pointing but not marks that spell the word', () => {
      check({ prefix: 'שלום' }, ['שָׁלוֹם'])
      check({ prefix: 'كتب' }, ['كَتَبَ'])
      check({ prefix: 'कि' }, ['किताब'], ['कुत्ता'])
      check({ prefix: 'か' }, ['かき'], ['がき'])
    })

    it('matches any value that starts with it', () => {
      const text = fc.string({ unit: 'binary' })
      fc.assert(
        fc.property(text, text, (prefix, rest) => check({ prefix }, [prefix + rest])),
        { seed: 1, numRuns: 1000 }
      )
    })
  })

  describe('range', () => {
    it('includes its ends and compares numbers by size', () => {
      const range = { min: { number: -2 }, max: { number: 10 } }
      check(range, ['-2', '-0', '.5', '+3', '007', '9.', '10.0', '1e-7'], ['-2.1', '10.01', '100'])
    })

    it('matches only decimal numbers against a number', () => {
      const refused = ['', ' 1', '1\n', '0x10', 'Infinity', 'NaN', '1,5', '.', '1a']
      check({ min: { number: -Infinity } }, ['1'], refused)
    })

    it('compares text by code point, case and all', () => {
      check({ min: { text: 'b' }, max: { text: 'd' } }, ['b', 'cz', 'd'], ['a', 'C', 'da'])
      check({ min: { text: '\uff5e' } }, ['😀'], ['\ue000'])
    })

    it('applies both a number and a text bound', () => {
      check({ min: { number: 10 }, max: { text: '3' } }, ['10', '200'], ['2', '40', '1x'])
    })

    it('matches nothing against NaN', () => {
      check({ max: { number: NaN } }, [], ['0', 'NaN'])
    })
  })

  describe('fuzzy', () => {
    it('finds each word of the query somewhere in the value', () => {
      check({ fuzzy: 'blu, KÏND' }, ['Kind of Blue', 'blue-kind'], ['Blue Train', 'kindofblue', ''])
    })

    it('allows more edits in longer words', () => {
      check({ fuzzy: 'ab' }, ['AB'], ['ax', 'abc'])
      check({ fuzzy: 'abc' }, ['ab', 'axc'], ['axx'])
      check({ fuzzy: 'abcde' }, ['abcdx'], ['abcxx'])
      check({ fuzzy: 'abcdef' }, ['abcdxx'], ['abcxxx'])
    })

    it('takes a given distance for every word', () => {
      check({ fuzzy: 'abcdef', distance: 0 }, ['ABCDEF'], ['abcdex'])
      check({ fuzzy: 'ab', distance: 2 ** 32 - 1 }, ['unrelated'], ['...'])
    })

    it('counts code points', () => {
      check({ fuzzy: '𠮷田' }, ['𠮷田'], ['𠮸田'])
      check({ fuzzy: 'a𠮷c' }, ['abc', 'ac'])
      check({ fuzzy: '한국' }, ['한국'], ['한군'])
    })

    it('keeps marks inside their word', () => {
      check({ fuzzy: 'किताब', distance: 0 }, ['मेरी किताब'], ['ब ता कि'])
    })

    it('asks nothing of a value when the query has no words', () => {
      check({ fuzzy: '?!' }, ['', 'anything'])
    })

    it('matches nothing when the query is too long', () => {
      check({ fuzzy: 'a'.padEnd(MAX_FUZZY_LENGTH) }, ['a'])
      check({ fuzzy: 'a'.padEnd(MAX_FUZZY_LENGTH + 1) }, [], ['a'])
    })
  })
})

describe('fold', () => {
  it('gives one stable form to all cases of every character', () => {
    // U+0345 is an accent whose upper case is a letter, so Greek that carries it is left out.
    for (let codePoint = 0; codePoint < 0x20000; codePoint++) {
      const character = String.fromCodePoint(codePoint)
      if (character.normalize('NFD').includes('\u0345')) continue
      const folded = fold(character)
      for (const form of [folded, character.toLowerCase(), character.toUpperCase()]) {
        assert.equal(fold(form), folded)
      }
    }
  })
})

describe('withinDistance', () => {
  it('agrees with the full table', () => {
    const word = fc.array(fc.nat(2), { maxLength: 10 })
    fc.assert(
      fc.property(word, word, fc.nat(11), (a, b, limit) => {
        const within = withinDistance(a, b, limit, () => {})
        assert.equal(within, naiveDistance(a, b) <= limit)
      }),
      { seed: 1, numRuns: 20_000 }
    )
  })

  it('does work in proportion to the limit, not to the table', () => {
    const word = Array(1000).fill(1)
    let steps = 0
    assert.ok(withinDistance(word, [...word, 2], 2, (spent) => (steps += spent)))
    assert.ok(steps < 7 * word.length)
  })
})
