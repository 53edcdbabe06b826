import { parseArgs } from 'node:util'
import { UsageError } from './command.ts'

export interface Flag {
  /** What the help calls its value. A flag without one is a switch. */
  value?: string
  help: string
}

/** The flags that a command was given. Any that is unfit raises a `UsageError`. */
export class Flags {
  private readonly values = new Map<string, string | undefined>()

  constructor(args: string[], known: Record<string, Flag>) {
    const kinds = Object.entries(known).map(
      ([name, { value }]) => [name, { type: value === undefined ? 'boolean' : 'string' }] as const
    )
    const options = { ...Object.fromEntries(kinds), help: { type: 'boolean', short: 'h' } } as const
    // The strict mode's messages advise on positional arguments, which no command here takes
    for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
      if (token.kind === 'option-terminator') continue
      if (token.kind === 'positional') throw new UsageError(`Unexpected argument "${token.value}".`)
      const { name, rawName, value } = token
      if (!Object.hasOwn(options, name)) throw new UsageError(`There is no option ${rawName}.`)
      const wanted = known[name]?.value
      if (wanted === undefined && value !== undefined) {
        throw new UsageError(`${rawName} takes no value.`)
      }
      if (wanted !== undefined && (value === undefined || value.startsWith('--'))) {
        throw new UsageError(`${rawName} needs a value: ${rawName} ${wanted}.`)
      }
      this.values.set(name, value)
    }
  }

  has(name: string): boolean {
    return this.values.has(name)
  }

  text(name: string): string | undefined {
    return this.values.get(name)
  }

  integer(name: string, min: number, max: number): number | undefined {
    const text = this.text(name)
    if (text === undefined) return undefined
    const number = Number(text)
    if (/^\d+$/.test(text) && number >= min && number <= max) return number
    throw new UsageError(`--${name} must be a whole number from ${min} to ${max}, not "${text}".`)
  }
}
