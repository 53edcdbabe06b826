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
    'Exit status: 0 if all is well, 1 for a failure, 2 for bad usage.'
  ]
}

export function commandHelp({ name, description, flags, examples }: Command): string[] {
  const rows = Object.entries(flags).map(([flag, { value, help }]): [string, string] => [
    value === undefined ? `--${flag}` : `--${flag} ${value}`,
    help
  ])
  return [
    `Usage: overlays ${name} [OPTIONS]`,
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
