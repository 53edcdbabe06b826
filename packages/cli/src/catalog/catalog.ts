/** Reads the resources in a file, all or none. */
import type { Resource } from '@libp2p-overlays/core'
import { checkResource } from '@libp2p-overlays/core/driver'
import { DEFAULT_SETTINGS } from '@libp2p-overlays/core/protocol'
import { readFile } from 'node:fs/promises'
import { fromString } from 'uint8arrays'
import { messageOf } from '../command.ts'
import { count } from '../layout.ts'
import { decode } from './encoding.ts'
import { readJson } from './json.ts'
import type { Fields, Row } from './row.ts'
import { readTable } from './table.ts'

const MAX_PROBLEMS_SHOWN = 10

const CAUSES: Record<string, string> = {
  ENOENT: 'There is no such file. Check the path',
  EISDIR: 'It is a folder. Name a file in it',
  EACCES: 'You may not read it. Check its permissions'
}

/** Goes by the content, since a file's name often says something else */
const JSON_START = /^(\s*(#|\/\/).*\n)*\s*(\/\*|\{\s*["}/]|\[\s*([{\]/["]|$))/

export async function readCatalog(file: string): Promise<Resource[]> {
  let rows: Row[]
  try {
    const text = decode(await readFile(file))
    if (text.trim() === '') throw new Error('It is empty. Export it again')
    rows =
      JSON_START.test(text) || /\.(jsonl?|ndjson)$/i.test(file) ? readJson(text) : readTable(text)
  } catch (cause) {
    const problem = CAUSES[(cause as NodeJS.ErrnoException).code ?? ''] ?? messageOf(cause)
    throw new Error(`Could not read ${file}. ${problem}.`, { cause })
  }

  const problems: string[] = []
  const seen = new Map<string, { line: number; data: string; resource: Resource }>()
  for (const row of rows) {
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
  if (problems.length === 0) return [...seen.values()].map(({ resource }) => resource)
  const unshown = problems.splice(MAX_PROBLEMS_SHOWN).length
  const heading = `${file} has ${count(problems.length + unshown, 'bad row')}, so nothing was announced. Correct or remove:`
  throw new Error(
    [heading, ...problems, ...(unshown > 0 ? [`  and ${unshown} more`] : [])].join('\n')
  )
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
