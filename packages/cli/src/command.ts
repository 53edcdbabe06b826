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

/** The command line itself is at fault. */
export class UsageError extends Error {
  override name = 'UsageError'
}

/** The command did its work, and the answer is no: nothing was found, or a check has failed. */
export class NegativeResult extends Error {
  override name = 'NegativeResult'
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
