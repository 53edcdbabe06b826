/** Reads one JSON value, or many in a row as in JSON Lines. Comments and trailing commas are let pass. */
import {
  createScanner,
  parseTree,
  printParseErrorCode,
  type Node,
  type ParseError
} from 'jsonc-parser'
import { fieldOf, SHOWN_CHARACTERS, type Field, type Fields, type Row } from './row.ts'

/** Goes by the content, since a file's name often says something else */
const JSON_START = /^(\s*(#|\/\/).*\n)*\s*(\/\*|\{\s*["}/]|\[\s*([{\]/["]|$))/

/** A line that begins with # is a comment, unless it ends a comment of the other kind */
const HASH_COMMENT = /(?<=^|\n)[^\S\n]*#(?![^\n]*\*\/)[^\n]*/g

const NOT_JSON = 'It is not JSON'

/** The text of one value at the top of the file, and the line on which it begins. */
interface Document {
  source: string
  line: number
}

export function isJson(text: string): boolean {
  return JSON_START.test(text)
}

export function readJson(text: string): Row[] {
  const rows = readDocuments(splitDocuments(text.replace(HASH_COMMENT, '')))
  if (!rows.some(isSyntaxError)) return rows
  // In JSON Lines a line that is cut short runs into the next. Reading each alone shows which are at fault.
  const lines = text
    .split('\n')
    .map((source, i) => ({ source: source.replace(/,\s*$/, ''), line: i + 1 }))
    .filter(({ source }) => !/^\s*($|#|\/\/)/.test(source))
  if (isJsonLines(lines)) return readDocuments(lines)
  // Whatever follows the first error may only seem wrong because of it
  return rows.slice(0, rows.findIndex(isSyntaxError) + 1)
}

function isSyntaxError(row: Row): boolean {
  return 'problem' in row && row.problem.startsWith(NOT_JSON)
}

/** Whether objects stand one on a line, though some of those lines may be broken. */
function isJsonLines(lines: Document[]): boolean {
  const isObject = ({ source }: Document): boolean => /^\s*\{.*\}\s*$/.test(source)
  const [first] = lines
  const last = lines.at(-1)
  if (first === undefined || last === undefined) return false
  return isObject(first) || (/^\s*\{\s*"/.test(first.source) && isObject(last))
}

/** Cuts the text wherever the brackets have all been closed. Commas between the values are dropped. */
function splitDocuments(text: string): Document[] {
  const documents: Document[] = []
  const lineAt = lineCounter(text, 1)
  const scanner = createScanner(text)
  let start: number | undefined
  let depth = 0
  for (scanner.scan(); scanner.getTokenOffset() < text.length; scanner.scan()) {
    const offset = scanner.getTokenOffset()
    const token = text.charAt(offset)
    // A comment that is never closed is kept, so that the parser reports it
    const isComment =
      /^\/[/*]/.test(text.slice(offset, offset + 2)) && Number(scanner.getTokenError()) === 0
    if (start === undefined && (isComment || /[\s,]/.test(token))) continue
    start ??= offset
    if ('{['.includes(token)) depth++
    if ('}]'.includes(token) && --depth <= 0) {
      documents.push({ source: text.slice(start, scanner.getPosition()), line: lineAt(start) })
      start = undefined
      depth = 0
    }
  }
  if (start !== undefined) documents.push({ source: text.slice(start), line: lineAt(start) })
  return documents
}

function readDocuments(documents: Document[]): Row[] {
  return documents.flatMap(({ source, line }) => {
    const lineAt = lineCounter(source, line)
    const errors: ParseError[] = []
    const root = parseTree(source, errors, { allowTrailingComma: true, allowEmptyContent: true })
    const [first] = errors
    if (first !== undefined) {
      const words = printParseErrorCode(first.error)
        .replace(/\B[A-Z]/g, ' $&')
        .toLowerCase()
      // A symbol is shown, because it may look like JSON, as Python's NaN does
      const symbol = source.slice(
        first.offset,
        first.offset + Math.min(first.length, SHOWN_CHARACTERS)
      )
      const cause = words === 'invalid symbol' ? `${words} ${symbol}` : words
      return [{ line: lineAt(first.offset), problem: `${NOT_JSON}: ${cause}` }]
    }
    const items = root === undefined ? [] : itemsOf(root, documents.length === 1)
    return items.map((item) => rowOf(item, source, lineAt(item.offset)))
  })
}

/** Returns a function that gives the line of an offset. Offsets come in order, so it counts only once. */
function lineCounter(text: string, firstLine: number): (offset: number) => number {
  let [line, counted] = [firstLine, 0]
  return (offset) => {
    for (; counted < offset; counted++) if (text[counted] === '\n') line++
    return line
  }
}

/** The resources in an array, in an object that wraps one array, or the object itself. */
function itemsOf(root: Node, isAlone: boolean): Node[] {
  const listed =
    root.type === 'array' ? root : (powerShellArray(root) ?? wrappedArray(root, isAlone))
  if (listed === undefined) return [root]
  return (listed.children ?? []).flatMap((item) => powerShellArray(item)?.children ?? [item])
}

/** PowerShell writes an array as `{"value": [...], "Count": 2}`, and so do OData services. */
function powerShellArray(node: Node): Node | undefined {
  const value = fieldIn(node, 'value')
  return value?.type === 'array' && fieldIn(node, 'type') === undefined ? value : undefined
}

function wrappedArray(node: Node, isAlone: boolean): Node | undefined {
  const [only, another] = propertiesOf(node).filter(([, { type }]) => type === 'array')
  if (only === undefined || another !== undefined || fieldIn(node, 'value') !== undefined) return
  // Among other objects, `{"type": "a", "tags": []}` is a resource that lacks its value
  const isResource =
    !isAlone && only[1].children?.length === 0 && fieldIn(node, 'type') !== undefined
  return isResource ? undefined : only[1]
}

function fieldIn(node: Node, field: Field): Node | undefined {
  return propertiesOf(node).find(([key]) => fieldOf(key) === field)?.[1]
}

function rowOf(item: Node, text: string, line: number): Row {
  if (item.type !== 'object')
    return { line, problem: 'It is not an object with a type and a value' }
  const fields: Fields = {}
  for (const [key, node] of propertiesOf(item)) {
    const field = fieldOf(key)
    if (field === undefined || node.type === 'null') continue
    if (field in fields) return { line, problem: `It has ${field} twice` }
    if (field !== 'data' && node.children !== undefined) {
      return { line, problem: `The ${field} is an ${node.type}, and must be text or a number` }
    }
    // As written, so that 1.10 and long ids stay what they are
    fields[field] =
      node.type === 'string'
        ? (node.value as string)
        : text.slice(node.offset, node.offset + node.length)
  }
  return { line, fields }
}

function propertiesOf({ type, children = [] }: Node): [string, Node][] {
  return (type === 'object' ? children : []).flatMap(
    ({ children: [key, value] = [] }): [string, Node][] =>
      key === undefined || value === undefined ? [] : [[key.value as string, value]]
  )
}
