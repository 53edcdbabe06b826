import type { Flags, Syntax } from './flags.ts'
import type { Registry } from './overlays/entry.ts'
import type { Terminal } from './terminal.ts'

export interface Context {
  terminal: Terminal
  overlays: Registry
}

export interface Command extends Syntax {
  name: string
  /** One line, for the list of commands */
  summary: string
  description: string
  /** The arguments of each */
  examples: [string, ...string[]]
  /** Fails with an error whose message, printed alone, names the cause and the next step. */
  run(flags: Flags, context: Context): Promise<void>
}
