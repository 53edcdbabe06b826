/** The `overlays` command. */
import { UsageError, type Command, type Context } from './command.ts'
import { demo } from './commands/demo.ts'
import { sim } from './commands/sim.ts'
import { Flags } from './flags.ts'
import { commandHelp, generalHelp } from './help.ts'
import { overlays } from './overlays/registry.ts'
import { Terminal } from './terminal.ts'

const COMMANDS: Command[] = [demo, sim]

/** Resolves with the exit status: 0 if all is well, 1 for a failure, 2 for bad usage. */
export async function run(args: string[], given: Partial<Context> = {}): Promise<number> {
  const context = { overlays, terminal: new Terminal(process.stdout, process.stderr), ...given }
  const { terminal } = context
  const [name, ...rest] = args
  const command = COMMANDS.find((known) => known.name === name)
  const title = command === undefined ? 'overlays' : `overlays ${command.name}`
  try {
    if (name === '--help' || name === '-h' || name === 'help') {
      terminal.print(...generalHelp(COMMANDS))
    } else if (command === undefined) {
      const problem = name === undefined ? 'A command is missing' : `"${name}" is not a command`
      throw new UsageError(`${problem}. Choose from: ${COMMANDS.map((c) => c.name).join(', ')}.`)
    } else {
      const flags = new Flags(rest, command.flags)
      if (flags.has('help')) terminal.print(...commandHelp(command))
      else await command.run(flags, context)
    }
    return 0
  } catch (error) {
    terminal.complain(`${title}: ${error instanceof Error ? error.message : String(error)}`)
    if (!(error instanceof UsageError)) return 1
    terminal.complain(`Run "${title} --help" for the options and an example.`)
    return 2
  }
}
