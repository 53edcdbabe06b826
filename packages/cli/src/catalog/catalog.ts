/** Reads the resources in a file, all or none. */
import type { Resource } from '@libp2p-overlays/core'
import { checkResource } from '@libp2p-overlays/core/driver'
import { DEFAULT_SETTINGS } from '@libp2p-overlays/core/protocol'
import { readFile } from 'node:fs/promises'
import { fromString } from 'uint8arrays'
import { messageOf } from '../errors.ts'
import { count } from '../layout.ts'
import { decode } from './encoding.ts'
import { isTable } from './header.ts'
import { isJson, readJson } from './json.ts'
import { findCodeBlock } from './markdown.ts'
import type { Fields, Row } from './row.ts'
import { readTable } from './table.ts'

const MAX_LINES_SHOWN = 10

const CAUSES: Record<string, string> = {
  ENOENT: 'There is no such file. Check the path',
  EISDIR: 'It is a folder. Name a file in it',
  EACCES: 'You may not read it. Check its permissions'
}

/** @param warn - Is told of a file that could be read, but may not say what its author meant */
export async function readCatalog(
  file: string,
  warn: (message: string) => void = () => {}
): Promise<Resource[]> {
  let rows: Row[]
  try {
    rows = rowsOf(decode(await readFile(file)), file)
  } catch (cause) {
    const problem = CAUSES[(cause as NodeJS.ErrnoException).code ?? ''] ?? messageOf(cause)
    throw new Error(`Could not read ${file}. ${problem}.`, { cause })
  }

  const problems: string[] = []
  const doubts: string[] = []
  const seen = new Map<string, { line: number; data: string; resource: Resource }>()
  for (const row of rows) {
    if ('doubt' in row) {
      doubts.push(`  line ${row.line}: ${row.doubt}`)
      continue
    }
    try {
      if ('problem' in row) throw new Error(row.problem)
      const [resource, data] = [resourceOf(row.fields), row.fields.data?.trim() ?? '']
      const key = JSON.stringify([resource.type, resource.value])
      const earlier = seen.get(key) ?? { line: row.line, data, resource }
      if (earlier.data !== data)
        throw new Error(`Line ${earlier.line} has this type and value with other data`)
      seen.set(key, earlier)
    } catch (error) {
      problems.push(`  line ${row.line}: ${messageOf(error)}`)
    }
  }
  if (problems.length > 0) {
    const heading = `${file} has ${count(problems.length, 'bad row')}, so nothing was announced. Correct or remove:`
    throw new Error(listed(heading, problems))
  }
  if (doubts.length > 0) warn(listed(`Warning: check that ${file} was read as you meant:`, doubts))
  if (seen.size === 0) warn(`Warning: ${file} has no rows, so nothing is announced from it.`)
  return [...seen.values()].map(({ resource }) => resource)
}

function rowsOf(text: string, file: string): Row[] {
  if (text.trim() === '') throw new Error('It is empty. Export it again')
  const block = findCodeBlock(text, (part) => isJson(part) || isTable(part))
  if (block === undefined) {
    return isJson(text) || /\.(jsonl?|ndjson)$/i.test(file) ? readJson(text) : readTable(text)
  }
  const { content, linesBefore, firstLineAfter } = block
  const rows = (isJson(content) ? readJson(content) : readTable(content)).map((row) => ({
    ...row,
    line: row.line + linesBefore
  }))
  if (firstLineAfter === undefined) return rows
  return [...rows, { line: firstLineAfter, doubt: 'What follows the code block is not read' }]
}

function listed(heading: string, lines: string[]): string {
  const unshown = lines.length - MAX_LINES_SHOWN
  const shown = lines.slice(0, MAX_LINES_SHOWN)
  return [heading, ...shown, ...(unshown > 0 ? [`  and ${unshown} more`] : [])].join('\n')
}

/** Space around a field is no part of it, and empty data is none. */
export function resourceOf(fields: Fields): Resource {
  const [type = '', value = '', data = ''] = [fields.type, fields.value, fields.data].map((text) =>
    text?.trim()
  )
  if (type === '' || value === '')
    throw new Error(`The ${type === '' ? 'type' : 'value'} is missing`)
  return checkResource(
    { type, value, data: data === '' ? undefined : fromString(data) },
    DEFAULT_SETTINGS
  )
}
