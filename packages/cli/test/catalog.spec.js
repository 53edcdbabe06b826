import assert from 'node:assert/strict'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { folders } from '../../../test/support/folders.js'
import { readCatalog } from '../dist/catalog/catalog.js'

const ROWS = [
  { type: 'album', value: 'Olé, Coltrane', data: '€ 12; “mint”' },
  { type: 'album', value: '12" single' },
  { type: 'year', value: '1959', data: 'two\nlines' }
]
const EXPECTED = ROWS.map(({ data, ...key }) =>
  data === undefined ? key : { ...key, data: new TextEncoder().encode(data) }
)

const quoted = (cell = '') => (/[",;\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)
const table = (
  separator,
  header = ['type', 'value', 'data'],
  cellsOf = (row) => [row.type, row.value, row.data]
) =>
  `${[header, ...ROWS.map(cellsOf)].map((cells) => cells.map(quoted).join(separator)).join('\n')}\n`

const TEXTS = {
  csv: table(','),
  tsv: table('\t'),
  json: JSON.stringify(ROWS, undefined, 2),
  jsonl: ROWS.map((row) => `${JSON.stringify(row)}\n`).join('')
}

const WINDOWS_1252 = { '€': '\x80', '“': '\x93', '”': '\x94' }
const ENCODINGS = {
  'as it is': (text) => text,
  'with a byte-order mark': (text) => `\uFEFF${text}`,
  'in UTF-16': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'in UTF-16, big-endian': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  'in UTF-16 with no mark': (text) => Buffer.from(text, 'utf16le'),
  'in Windows-1252': (text) =>
    Buffer.from(
      text.replace(/[€“”]/g, (c) => WINDOWS_1252[c]),
      'latin1'
    ),
  'with decomposed accents': (text) => text.normalize('NFD'),
  'with CRLF': (text) => text.replaceAll('\n', '\r\n'),
  'with CR': (text) => text.replaceAll('\n', '\r'),
  'with blank lines': (text) => `\n${text.replace('\n', '\n\n \n')}\n\n`,
  'with names in any case': (text) => text.replaceAll('type', 'Type').replaceAll('value', 'VALUE')
}

const FORMS = {
  'with semicolons': table(';'),
  'with a title': `"My records, 2024\nsep=;\n\n${table(';')}`,
  'with empty rows': `,,\n${TEXTS.csv},,\n`,
  'with spaces after commas': table(', '),
  'with a quote as it was typed': TEXTS.tsv.replace('"12"" single"', '12" single'),
  'with more columns, in another order': table(',', ['Data', 'shelf', ' Value ', 'type'], (row) => [
    row.data,
    'top',
    row.value,
    row.type
  ]),
  'that is two files joined': `${TEXTS.csv}\uFEFF${TEXTS.csv}`,
  'with a number for a value': TEXTS.jsonl.replace('"1959"', '1959'),
  'in a wrapper': JSON.stringify({ title: 'Mine', resources: ROWS }),
  'with a comment and a trailing comma': `// Mine\n${TEXTS.json.replace(/\n\]$/, ',\n]')}`
}

const BAD = [
  [
    'type,value\na,b\n\n,c\nd\n',
    /2 bad rows[^]*line 4: The type is missing\n {2}line 5: The value is missing/
  ],
  ['Title\n\ntype,value,data\na,b,"x\ny"\nc,d,e,f\n', /line 6: It has 4 cells, and the header 3/],
  ['type,value\na,b\nc,"d\ne,f\n', /line 3: A quote is opened and not closed/],
  ['type,value,data\na,b,1\na,b,2\n', /line 3: Line 2 has this type and value with other data/],
  ['type,value,Value\n', /line 1: Two columns are called value/],
  [`type,value\na,${'b'.repeat(2000)}\n`, /line 2: The value is 2000 bytes.*maxValueBytes/],
  ['album,Blue Train\n', /no header/],
  ['', /It is empty/],
  ['[\n{"type":"a","value":"b"},\n{"type":"a"}\n]', /line 3: The value is missing/],
  ['[\n{"type":"a","value":"b"}\n{"type":"a"}\n]', /line 3: It is not JSON: comma expected/],
  ['{"type":"a","value":"b"}\n\n{"type":"a",\n', /line 3: It is not JSON/],
  ['{"type":"a","value":["b"]}', /line 1: The value is an array/],
  [Buffer.from('PK\x03\x04'), /spreadsheet/],
  [
    Buffer.concat([Buffer.from('type,value\na,é\n'), Buffer.from('a,é!', 'latin1')]),
    /Line 3 is not UTF-8/
  ]
]

describe('a catalogue', () => {
  const newFolder = folders()
  async function read(content, name = 'catalog.txt') {
    const file = join(await newFolder(), name)
    await writeFile(file, content)
    return readCatalog(file)
  }

  for (const [format, text] of Object.entries(TEXTS)) {
    for (const [way, save] of Object.entries(ENCODINGS)) {
      it(`is read from ${format} ${way}`, async () => {
        assert.deepEqual(await read(save(text), `catalog.${format}`), EXPECTED)
        assert.deepEqual(await read(save(text)), EXPECTED)
      })
    }
  }

  for (const [form, text] of Object.entries(FORMS)) {
    it(`is read from a file ${form}`, async () => assert.deepEqual(await read(text), EXPECTED))
  }

  it('keeps numbers and structured data as they are written', async () => {
    const [{ value, data }] = await read(
      '{"type":"id","value":12345678901234567890.10,"data":{"a":1}}'
    )
    assert.deepEqual(
      [value, new TextDecoder().decode(data)],
      ['12345678901234567890.10', '{"a":1}']
    )
  })

  for (const [content, complaint] of BAD) {
    it(`is refused with ${complaint}`, () => assert.rejects(read(content), complaint))
  }
})
