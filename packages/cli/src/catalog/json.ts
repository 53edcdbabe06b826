/** Reads JSON and JSON Lines. Comments and trailing commas are let pass. */
import { parseTree, printParseErrorCode, type Node, type ParseError } from 'jsonc-parser'
import { fieldOf, type Fields, type Row } from './row.ts'

export function readJson(text: string): Row[] {
  const lines = text.split('\n').map((source, i) => ({ source, line: i + 1 }))
  const filled = lines.filter(({ source }) => !/^\s*($|#|\/\/)/.test(source))
  const isObject = (source = ''): boolean => /^\s*\{.*\}\s*,?\s*$/.test(source)
  const isLines =
    isObject(filled[0]?.source) ||
    (/^\s*\{\s*"/.test(filled[0]?.source ?? '') && isObject(filled.at(-1)?.source))
  if (!isLines) return readDocument(text, 1)
  return filled.flatMap(({ source, line }) => readDocument(source.replace(/,\s*$/, ''), line))
}

function readDocument(text: string, firstLine: number): Row[] {
  // Rows come in order, so the lines are counted only once
  let [line, counted] = [firstLine, 0]
  const lineAt = (offset: number): number => {
    for (; counted < offset; counted++) if (text[counted] === '\n') line++
    return line
  }
  const errors: ParseError[] = []
  const root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true })
  const [first] = errors
  if (first !== undefined) {
    const words = printParseErrorCode(first.error)
      .replace(/\B[A-Z]/g, ' $&')
      .toLowerCase()
    return [{ line: lineAt(first.offset), problem: `It is not JSON: ${words}` }]
  }
  return (root === undefined ? [] : itemsOf(root)).map((item) =>
    rowOf(item, text, lineAt(item.offset))
  )
}

/** An array, an object that wraps one array, or a single resource. */
function itemsOf(root: Node): Node[] {
  if (root.type === 'array') return root.children ?? []
  const properties = propertiesOf(root)
  const [only, another] = properties.filter(([, { type }]) => type === 'array')
  const isResource = properties.some(([key]) => fieldOf(key) === 'value')
  return isResource || only === undefined || another !== undefined ? [root] : itemsOf(only[1])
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
