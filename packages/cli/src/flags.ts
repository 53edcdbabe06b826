import { parseArgs } from 'node:util'
import { UsageError } from './errors.ts'

export interface Flag {
  /** What the help calls its value. A flag without one is a switch. */
  value?: string
  help: string
  /** Whether it may be given several times */
  repeated?: boolean
}

export interface Syntax {
  /** What the help calls each argument that is no flag. All are required. */
  operands?: string[]
  flags: Record<string, Flag>
}

/** The flags that a command was given. Any that is unfit raises a `UsageError`. */
export class Flags {
  readonly operands: string[] = []
  private readonly values = new Map<string, string[]>()

  constructor(args: string[], { flags: known, operands = [] }: Syntax) {
    const kinds = Object.entries(known).map(
      ([name, { value }]) => [name, { type: value === undefined ? 'boolean' : 'string' }] as const
    )
    const options = { ...Object.fromEntries(kinds), help: { type: 'boolean', short: 'h' } } as const
    // The strict mode's messages do not say what is wanted instead
    for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
      if (token.kind === 'option-terminator') continue
      if (token.kind === 'positional') {
        if (this.operands.push(token.value) <= operands.length) continue
        const advice = operands.length > 0 ? ' Put quotes around text that has spaces.' : ''
        throw new UsageError(`Unexpected argument "${token.value}".${advice}`)
      }
      const { name, rawName, value } = token
      if (!Object.hasOwn(options, name)) {
        const advice = operands.length > 0 ? ' Put -- before text that begins with a dash.' : ''
        throw new UsageError(`There is no option ${rawName}.${advice}`)
      }
      const wanted = known[name]?.value
      if (wanted === undefined && value !== undefined) {
        throw new UsageError(`${rawName} takes no value.`)
      }
      if (wanted !== undefined && (value === undefined || value.startsWith('--'))) {
        throw new UsageError(`${rawName} needs a value: ${rawName} ${wanted}.`)
      }
      // The last one counts, so that a flag can override what an npm script has given
      const earlier = known[name]?.repeated === true ? this.list(name) : []
      this.values.set(name, value === undefined ? [] : [...earlier, value])
    }
    const missing = operands[this.operands.length]
    if (missing !== undefined && !this.has('help')) throw new UsageError(`${missing} is missing.`)
  }

  has(name: string): boolean {
    return this.values.has(name)
  }

  text(name: string): string | undefined {
    return this.list(name)[0]
  }

  list(name: string): string[] {
    return this.values.get(name) ?? []
  }

  integer(name: string, min: number, max: number): number | undefined {
    const text = this.text(name)
    if (text === undefined) return undefined
    const number = Number(text)
    if (/^\d+$/.test(text) && number >= min && number <= max) return number
    throw new UsageError(`--${name} must be a whole number from ${min} to ${max}, not "${text}".`)
  }
}
