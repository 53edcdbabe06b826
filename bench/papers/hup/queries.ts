/** Success and cost of three ways to find a file, among the same nodes with the same files. */
import type { Key } from '@libp2p-overlays/core'
import { requestOf } from '@libp2p-overlays/core/protocol'
import { mean } from '../../measure.ts'
import { drawGraph, flood } from './flood.ts'
import { Growth } from './growth.ts'
import { drawKey } from './library.ts'

const QUERIES = 200

/** Means over the queries. Messages are requests, as in the paper, which counts no replies. */
export interface Outcome {
  success: number
  messages: number
  visited: number
}

export interface QueryFigures {
  nodes: number
  bounded: { ttl: number; walk: Outcome; flood: Outcome }[]
  complete: Outcome
  /** The same, of values that one node holds */
  rare: Outcome & { mostVisited: number }
}

interface Query {
  asker: number
  key: Key
  holders: number[]
}

export function* measureQueries(sizes: number[], ttls: number[]): Generator<QueryFigures, void> {
  const growth = new Growth({})
  const { sim } = growth
  const ask = ({ asker, key }: Query, ttl?: number): Outcome => {
    let success = 0
    const frames = growth.frames(
      () => (success = Math.sign(sim.nodes[asker]?.lookup(key, { ttl }).wait().length ?? 0))
    )
    const requests = frames.filter(({ bytes }) => requestOf(bytes) !== undefined)
    return {
      success,
      messages: requests.length,
      visited: new Set(requests.map(({ to }) => to)).size
    }
  }

  for (const nodes of sizes) {
    while (sim.nodes.length < nodes) {
      growth.arrive()
      growth.place()
    }
    // For promoted nodes to leave their old trees
    sim.run(15_000)
    const graph = drawGraph(nodes, sim.random)
    const flooded = ({ asker, holders }: Query, ttl: number): Outcome => {
      const { reached, messages } = flood(graph, asker, ttl)
      return {
        success: Number(holders.some((holder) => reached.has(holder))),
        messages,
        visited: reached.size - 1
      }
    }
    const queries = drawQueries(growth, (holders) => holders > 0)
    const rare = drawQueries(growth, (holders) => holders === 1).map((query) => ask(query))
    yield {
      nodes,
      bounded: ttls.map((ttl) => ({
        ttl,
        walk: meanOf(queries.map((query) => ask(query, ttl))),
        flood: meanOf(queries.map((query) => flooded(query, ttl)))
      })),
      complete: meanOf(queries.map((query) => ask(query))),
      rare: { ...meanOf(rare), mostVisited: Math.max(...rare.map(({ visited }) => visited)) }
    }
  }
}

/** By Table 2's shares, each from a random node that does not have the file itself. */
function drawQueries({ sim, files }: Growth, wanted: (holders: number) => boolean): Query[] {
  const holdersOf = new Map<string, Set<number>>()
  for (const [node, keys] of [...files.values()].entries()) {
    for (const { value } of keys)
      holdersOf.set(value, (holdersOf.get(value) ?? new Set<number>()).add(node))
  }
  const queries: Query[] = []
  while (queries.length < QUERIES) {
    const [asker, key] = [sim.random.integer(0, sim.nodes.length - 1), drawKey(sim.random)]
    const holders = [...(holdersOf.get(key.value) ?? [])]
    if (wanted(holders.length) && !holders.includes(asker)) queries.push({ asker, key, holders })
  }
  return queries
}

function meanOf(outcomes: Outcome[]): Outcome {
  const of = (field: keyof Outcome): number => mean(outcomes.map((outcome) => outcome[field]))
  return { success: of('success'), messages: of('messages'), visited: of('visited') }
}
