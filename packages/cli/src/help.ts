import type { Command } from './command.ts'
import { table, wrap } from './layout.ts'

export function generalHelp(commands: Command[]): string[] {
  return [
    'Usage: overlays COMMAND [OPTIONS]',
    '',
    'Commands',
    ...table(commands.map(({ name, summary }) => [name, summary])),
    '',
    'Examples',
    ...commands.map(({ name, examples }) => `  overlays ${name} ${examples[0]}`),
    '',
    'Run "overlays COMMAND --help" for its options.',
    'Exit status: 0 if all is well, 1 if nothing was found or a check failed,',
    '2 for an error or an incomplete result.'
  ]
}

export function commandHelp(command: Command): string[] {
  const { name, operands = [], description, flags, examples } = command
  const rows = Object.entries(flags).map(([flag, { value, help }]): [string, string] => [
    value === undefined ? `--${flag}` : `--${flag} ${value}`,
    help
  ])
  return [
    `Usage: overlays ${[name, ...operands].join(' ')} [OPTIONS]`,
    '',
    ...wrap(description),
    '',
    'Options',
    ...table([...rows, ['-h, --help', 'Show this help']]),
    '',
    'Examples',
    ...examples.map((example) => `  overlays ${name} ${example}`)
  ]
}
