/** Prints the figures of docs/hup.md. */
import { measureJoins } from './joins.ts'
import { measureQueries, type Outcome } from './queries.ts'

const TREE_SIZES = [100, 300, 1000, 3000, 10_000]
const NETWORK_SIZES = [100, 1000, 3000]
const TTLS = [2, 4, 7, 10, 12, 16]

const row = (...cells: (string | number)[]): void => {
  console.log(`| ${cells.join(' | ')} |`)
}

function heading(...titles: string[]): void {
  console.log()
  row(...titles)
  row(...titles.map(() => '---'))
}

heading(
  'm',
  'Nodes',
  'Arriving',
  'Finding the token (most)',
  '2·logₘ n',
  'Adding',
  '4·logₘ n',
  'Summaries'
)
for (const arity of [2, 4]) {
  for (const { nodes, mostFindingToken, ...means } of measureJoins(arity, TREE_SIZES)) {
    const log = Math.log(nodes) / Math.log(arity)
    const finding = `${means.findingToken.toFixed(1)} (${mostFindingToken})`
    const rest = [2 * log, means.adding, 4 * log, means.summaries].map((each) => each.toFixed(1))
    row(arity, nodes.toLocaleString('en'), means.arriving.toFixed(1), finding, ...rest)
  }
}

const cell = ({ success, messages }: Outcome): string =>
  `${(100 * success).toFixed(0)}% for ${messages.toFixed(0)}`
const networks = [...measureQueries(NETWORK_SIZES, TTLS)]
heading('Query', ...networks.map(({ nodes }) => `${nodes.toLocaleString('en')} nodes`))
for (const way of ['walk', 'flood'] as const) {
  for (const [i, ttl] of TTLS.entries()) {
    row(
      `${way}, TTL ${ttl}`,
      ...networks.flatMap(({ bounded }) => bounded.slice(i, i + 1).map((each) => cell(each[way])))
    )
  }
}
row('complete', ...networks.map(({ complete }) => cell(complete)))
row('complete, one holder', ...networks.map(({ rare }) => cell(rare)))
row(
  'nodes that it visits (most)',
  ...networks.map(({ rare }) => `${rare.visited.toFixed(0)} (${rare.mostVisited})`)
)
