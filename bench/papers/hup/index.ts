import { rounded, table } from '../../markdown.ts'
import { span, type Chapter, type Claim } from '../chapter.ts'
import type { Series } from '../plot.ts'
import { measureJoins } from './joins.ts'
import { measureQueries, type Outcome, type QueryFigures } from './queries.ts'

const ARITIES = [2, 4]
const TREE_SIZES = [100, 300, 1000, 3000, 10_000]
const NETWORK_SIZES = [100, 1000, 3000]
/** With log₂ of each size among them */
const TTLS = [2, 4, 7, 10, 12, 16]

const percent = (share: number): string => `${(100 * share).toFixed(0)}%`
const cell = ({ success, messages }: Outcome): string =>
  `${percent(success)} for ${rounded(Math.round(messages))}`

export function hup(): Chapter {
  const joins = ARITIES.flatMap((arity) =>
    [...measureJoins(arity, TREE_SIZES)].map((row) => ({
      ...row,
      arity,
      log: Math.log(row.nodes) / Math.log(arity)
    }))
  )
  const networks = [...measureQueries(NETWORK_SIZES, TTLS)]
  const joinSeries = ARITIES.flatMap((arity): Series[] => {
    const rows = joins.filter((row) => row.arity === arity)
    return [
      { name: `Adding, m = ${arity}`, points: rows.map(({ nodes, adding }) => [nodes, adding]) },
      {
        name: `Finding the token, m = ${arity}`,
        points: rows.map(({ nodes, findingToken }) => [nodes, findingToken])
      },
      {
        name: `4·log n, base ${arity}`,
        points: rows.map(({ nodes, log }) => [nodes, 4 * log]),
        claimed: true
      }
    ]
  })
  const successSeries = networks.flatMap(({ nodes, bounded }) =>
    (['walk', 'flood'] as const).map((way): Series => ({
      name: `${way}, ${rounded(nodes)} nodes`,
      points: bounded.map((row) => [row.ttl, 100 * row[way].success])
    }))
  )

  return {
    title: 'HUP',
    method: `As in the paper, requests are counted and their replies are not. Joins are the means of the last 100
      in one growing tree. The paper does not say how many files a node holds. Here 70% hold none, as Adar and
      Huberman found in "Free Riding on Gnutella", and the others from 10 to 2,000, by a Pareto distribution with
      α = 1. Files and queries are drawn by the shares of the paper's Table 2, from 1,000 values for each of its
      20 types. Each of 200 queries asks for a file that some other node has. The flood runs on a random graph of
      degree 3. A cell gives the success, and the mean of the requests.`,
    claims: [
      {
        claim: 'Finding the token takes at most 2·logₘ n messages',
        measured: `At most ${span(
          joins.map(({ mostFindingToken, log }) => mostFindingToken / log),
          1
        )} times logₘ n`,
        holds: joins.every(({ mostFindingToken, log }) => mostFindingToken <= 2 * log)
      },
      {
        claim: 'Adding a node takes at most 4·logₘ n',
        measured: `A mean of ${span(
          joins.map(({ adding, log }) => adding / log),
          1
        )} times logₘ n`,
        holds: joins.every(({ adding, log }) => adding <= 4 * log)
      },
      ...queryClaims(networks)
    ],
    plots: {
      'hup-joins': {
        title: 'The cost of a join in HUP',
        x: 'Nodes',
        y: 'Requests',
        logX: true,
        series: joinSeries
      },
      'hup-success': {
        title: "HUP's walk beside flooding",
        x: 'TTL',
        y: 'Success, %',
        series: successSeries
      }
    },
    tables: [
      table(
        [
          'm',
          'Nodes',
          'Arriving as a guest',
          'Finding the token',
          '2·logₘ n',
          'Adding',
          '4·logₘ n',
          'Summaries'
        ],
        joins.map((row) => [
          row.arity,
          row.nodes,
          row.arriving,
          row.findingToken,
          2 * row.log,
          row.adding,
          4 * row.log,
          row.summaries
        ])
      ),
      queryTable(networks)
    ]
  }
}

function queryClaims(networks: QueryFigures[]): Claim[] {
  const rows = networks.flatMap(({ nodes, bounded }) =>
    bounded.filter(({ ttl }) => ttl === Math.round(Math.log2(nodes)))
  )
  const shares = (way: 'walk' | 'flood'): string =>
    rows.map((row) => percent(row[way].success)).join(', ')
  return [
    {
      claim: 'With a TTL of log₂ n, at least half of the queries succeed',
      measured: `${shares('walk')}, at ${networks.map(({ nodes }) => rounded(nodes)).join(', ')} nodes`,
      holds: rows.every(({ walk }) => walk.success >= 0.5)
    },
    {
      claim: 'That is more than flooding reaches',
      measured: `Flooding has ${shares('flood')}`,
      holds: rows.every(({ walk, flood }) => walk.success > flood.success)
    }
  ]
}

function queryTable(networks: QueryFigures[]): string {
  const row = (name: string, of: (network: QueryFigures) => string[] | string): string[] => [
    name,
    ...networks.flatMap(of)
  ]
  return table(
    row('Query', ({ nodes }) => `${rounded(nodes)} nodes`),
    [
      ...(['walk', 'flood'] as const).flatMap((way) =>
        TTLS.map((ttl) =>
          row(`${way}, TTL ${ttl}`, ({ bounded }) =>
            bounded.flatMap((each) => (each.ttl === ttl ? cell(each[way]) : []))
          )
        )
      ),
      row('complete', ({ complete }) => cell(complete)),
      row('complete, of a value with one holder', ({ rare }) => cell(rare)),
      row(
        'nodes that this visits (most)',
        ({ rare }) => `${rare.visited.toFixed(0)} (${rare.mostVisited})`
      )
    ]
  )
}
