/** The `overlays` command. */
import type { Command, Context } from './command.ts'
import { broadcast } from './commands/broadcast.ts'
import { demo } from './commands/demo.ts'
import { lookup, search } from './commands/find.ts'
import { members, types } from './commands/list.ts'
import { node } from './commands/node.ts'
import { sim } from './commands/sim.ts'
import { messageOf, NegativeResult, UsageError } from './errors.ts'
import { Flags } from './flags.ts'
import { commandHelp, generalHelp } from './help.ts'
import { overlays } from './overlays/registry.ts'
import { Terminal } from './terminal.ts'

const COMMANDS: Command[] = [demo, node, lookup, search, types, members, broadcast, sim]

/** Resolves with the exit status: 0 if all is well, 1 if the answer is no, 2 for an error. */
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
      const flags = new Flags(rest, command)
      if (flags.has('help')) terminal.print(...commandHelp(command))
      else await command.run(flags, context)
    }
    return 0
  } catch (error) {
    terminal.complain(`${title}: ${messageOf(error)}`)
    if (error instanceof UsageError) {
      terminal.complain(`Run "${title} --help" for the options and an example.`)
    }
    return error instanceof NegativeResult ? 1 : 2
  }
}
