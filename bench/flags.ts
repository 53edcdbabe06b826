import { parseArgs } from 'node:util'
import { OVERLAYS } from './contestants/table.ts'
import { STANDARD, type Size } from './workload.ts'

const NAMES = Object.keys(OVERLAYS)
const NODES = ['16', '64', '128']

export const USAGE = `Usage: npm run bench -- [OPTIONS]

  --overlay NAME  One of: ${NAMES.join(', ')}. May be repeated (default: all)
  --nodes N       Real nodes for each contestant. May be repeated (default ${NODES.join(', ')})
  --types N       Types of resource, at most one for each node (default ${STANDARD.types})
  --samples N     Operations in a slow measure; a fast one takes more (default ${STANDARD.samples})
  -h, --help      Show this help`

export interface Flags {
  help: boolean
  overlays: string[]
  sizes: Size[]
}

export function parseFlags(args: string[]): Flags {
  const { values } = parseArgs({
    args,
    options: {
      overlay: { type: 'string', multiple: true, default: NAMES },
      nodes: { type: 'string', multiple: true, default: NODES },
      types: { type: 'string' },
      samples: { type: 'string' },
      help: { type: 'boolean', short: 'h', default: false }
    }
  })

  function integer(flag: keyof Size, text: string | undefined, min: number, max: number): number {
    if (text === undefined) return Math.min(STANDARD[flag], max)
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text)
    throw new Error(`--${flag} must be a whole number from ${min} to ${max}, not "${text}".`)
  }

  const unknown = values.overlay.find((name) => !NAMES.includes(name))
  if (unknown !== undefined) {
    throw new Error(`No overlay is called "${unknown}". Choose from: ${NAMES.join(', ')}.`)
  }
  const sizes = values.nodes.map((text) => {
    const nodes = integer('nodes', text, 4, 256)
    return {
      nodes,
      types: integer('types', values.types, 2, nodes),
      samples: integer('samples', values.samples, 1, 10_000)
    }
  })
  return { help: values.help, overlays: [...new Set(values.overlay)], sizes }
}
