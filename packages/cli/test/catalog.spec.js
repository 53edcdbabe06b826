import fc from 'fast-check'
import assert from 'node:assert/strict'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { folders } from '../../../test/support/folders.js'
import { BIN, programs } from '../../../test/support/programs.js'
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

const indented = (value) => JSON.stringify(value, undefined, 2)
const fenced = (text, language = '') => `\`\`\`${language}\n${text.trim()}\n\`\`\`\n`

const TEXTS = {
  csv: table(','),
  tsv: table('\t'),
  json: indented(ROWS),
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
  'with spaces after quotes': table(',').replaceAll('",', '" ,').replaceAll('"\n', '"\t \n'),
  'with spaces around quoted headings': table(',').replace('type,value', '"type" , "value" '),
  'with comments below the header': TEXTS.csv.replace(
    '\n',
    '\n# old ones, kept\n  ## a, b, c, d, "e\n# album,Giant Steps\n#note\n'
  ),
  'that is two files joined, with a # before each header': `#${TEXTS.csv}#${TEXTS.csv}`,
  'with indented objects, as jq prints them': ROWS.map(indented).join('\n'),
  'with objects of both layouts, commas and comments': `${JSON.stringify(ROWS[0])}${indented(ROWS[1])},\n# more\n/* } */ ${indented(ROWS[2])}`,
  'that is two arrays joined': `${indented(ROWS.slice(0, 1))}\n${indented(ROWS.slice(1))}\n`,
  'from PowerShell': indented({ value: ROWS, Count: 3 }),
  'from PowerShell, inside an array': indented([{ value: ROWS, Count: 3 }]),
  'with JSON in a Markdown fence': fenced(TEXTS.json, 'json'),
  'with CSV in a Markdown fence, below other text': `Run:\n${fenced('ls', 'sh')}On this:\n${fenced(TEXTS.csv)}`,
  'with a comment and a trailing comma': `// Mine\n${TEXTS.json.replace(/\n\]$/, ',\n]')}`
}

/** Rows below `type,value,data`, the cells that they are read as, and the warning if there is one */
const CELLS = [
  ['a,"x, y" ,1', [['a', 'x, y', '1']]],
  ['a,"Heroes" (live),"x, ""y""" ', [['a', '"Heroes" (live)', 'x, "y"']]],
  ['a,"Hello, Dolly!" (live)', [['a', '"Hello, Dolly!" (live)']]],
  ['a,12" single,"two\nlines" ', [['a', '12" single', 'two\nlines']]],
  [
    '#jazz,Blue Train\n# ,x\n"# of tracks",12',
    [
      ['#jazz', 'Blue Train'],
      ['#', 'x'],
      ['# of tracks', '12']
    ]
  ],
  ['a,b,"1\n# 2, 3\n```\ntype,value\n```"', [['a', 'b', '1\n# 2, 3\n```\ntype,value\n```']]],
  ['', [], /has no rows/],
  ['a,b\n# of tracks,12', [['a', 'b']], /line 3: It is skipped as a comment/],
  [
    'a,b\n#a,c',
    [
      ['a', 'b'],
      ['#a', 'c']
    ],
    /line 3: It is read as a row/
  ],
  ['#old ones, kept', [['#old ones', 'kept']], /line 2: It is read as a row/],
  ['a,"x\nb,12"', [['a', 'x\nb,12']], /line 2: A quote makes one row/],
  ['a,x,"1\na,y,12"', [['a', 'x', '1\na,y,12']], /line 2: A quote makes one row/],
  ['Total,12,3', [['Total', '12', '3']], /line 2: .* a spreadsheet's total/],
  ['value,type', [['value', 'type']], /line 2: .* looks like a header/]
]

const BAD = [
  ['{"type":"a","value":NaN}', /line 1: It is not JSON: invalid symbol NaN/],
  ['type,value\na,"x\nb,y\nc,"z"\nd,w\n', /line 2: A quote is opened and not closed, at "x\./],
  ['type,value\na,"x\n"b",y\n', /line 2: A quote is opened/],
  ['type,value\na,"x\nb,12" single\n', /line 2: A quote is opened/],
  ['type,value,data\na,"x,"y"\n', /line 2: A quote is opened and not closed, at "x,"y"/],
  ['type,value,data\na,"Say "hi", you"\n', /line 2: A quote is opened and not closed, at "Say/],
  ['type,data,value\na,"1\n2","x\nb,3,"y"\n', /line 3: A quote is opened/],
  ['type,value\na,b\0\n', /Line 2 has a NUL byte/],
  [`${TEXTS.jsonl}\0\0\0\0\0`, /Line 4 has a NUL byte/],
  [Buffer.alloc(101), /Line 1 has a NUL byte/],
  [
    Buffer.concat([Buffer.from('type,value\n'), Buffer.from('a,b\n', 'utf16le')]),
    /Line 2 has a NUL byte.*mixes encodings/
  ],
  [Buffer.from([0xff, 0xfe, 0, 0, 0x5b, 0, 0, 0]), /UTF-32/],
  ['Title\ntype,name\na,b\n', /header on line 2 has no column called value/],
  [`Here:\n${fenced('[\n{"type":"a"}\n]')}`, /line 4: The value is missing/],
  [fenced(TEXTS.jsonl).repeat(2), /code blocks at lines 1 and 6/],
  [`${indented(ROWS[1])}\n${indented({ type: 'a' })}`, /1 bad row[^]*line 5: The value is missing/],
  [`${indented(ROWS[1])}\n${indented(ROWS[1]).slice(0, -1)}`, /line 8: It is not JSON/],
  [
    '{"type":"a","value":"b"}\n{"type":"a",\n{"type":"a","value":"c"}',
    /1 bad row[^]*line 2: It is not JSON/
  ],
  ['{"type":"a","value":"b"}\n{"type":"a","tags":[]}', /line 2: The value is missing/],
  [`${TEXTS.json}\n/* cut\n${TEXTS.json}`, /It is not JSON: unexpected end of comment/],
  ['{"value":["b"],"Count":1}', /line 1: It is not an object/],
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
  async function read(content, name = 'catalog.txt', warn = assert.fail) {
    const file = join(await newFolder(), name)
    await writeFile(file, content)
    return readCatalog(file, warn)
  }

  async function assertRead(content, expected, warning = /^$/) {
    const warnings = []
    const resources = await read(content, undefined, (message) => warnings.push(message))
    assert.deepEqual(
      resources.map(({ type, value, data }) => [
        type,
        value,
        ...(data ? [`${Buffer.from(data)}`] : [])
      ]),
      expected
    )
    assert.match(warnings.join(), warning)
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

  for (const [rows, expected, warning] of CELLS) {
    it(`reads the rows ${JSON.stringify(rows)}${warning ? ', with a warning' : ''}`, () =>
      assertRead(`type,value,data\n${rows}\n`, expected, warning))
  }

  it('is read from a Markdown table', () =>
    assertRead('| type | value |\n| --- | :-: |\n| a | b |\n', [['a', 'b']]))

  it('warns of an empty array', () => assertRead('[]', [], /has no rows/))

  it('warns of text below a Markdown fence', () =>
    assertRead(`${fenced('type,value\na,b')}\nc,d\n`, [['a', 'b']], /line 6: .* is not read/))

  it('reads back any cells that are quoted properly, with any space around the quotes', async () => {
    const cell = fc.string({ unit: fc.constantFrom(...'a",;# \té\n`') })
    const space = fc.constantFrom('', ' ', '  ')
    const rows = fc.array(fc.tuple(cell, cell, cell, space, space), { minLength: 1 })
    const property = fc.asyncProperty(rows, fc.constantFrom(',', ';', '\t'), (all, separator) => {
      const cellsOf = ([type, value, data], i) => [`${type}.`, `${value}${i}`, `${data}.`]
      const lines = all.map((row, i) =>
        cellsOf(row, i).map((text) => `${row[3]}"${text.replaceAll('"', '""')}"${row[4]}`)
      )
      const text = [['type', 'value', 'data'], ...lines]
        .map((line) => line.join(separator))
        .join('\n')
      const expected = all.map((row, i) => cellsOf(row, i).map((each) => each.trim()))
      return assertRead(text, expected, /^$|A quote makes one row/)
    })
    await fc.assert(property, { seed: 1, numRuns: 200 })
  })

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

describe('overlays node --catalog', () => {
  const newFolder = folders()
  const start = programs()

  it('warns of a header with no rows, and starts', async () => {
    const file = join(await newFolder(), 'albums.csv')
    await writeFile(file, 'type,value,data\n')
    const program = start([BIN, 'node', '--catalog', file])
    await program.prints(/holds 0 resources/)
    await program.end('SIGTERM')
    assert.match(program.err, /Warning: .*albums.csv has no rows/)
  })
})
