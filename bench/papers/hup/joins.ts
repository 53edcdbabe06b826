/** What it costs to add a node to one growing tree. */
import { requestOf } from '@libp2p-overlays/core/protocol'
import { mean } from '../../measure.ts'
import { Growth } from './growth.ts'

const JOINS = 100

/** The numbers of these requests on the wire */
const ASSIGN = 17
const FIND_TOKEN = 34
const RANK = 35
const REPORT = 37

/** Means over the last joins, in requests. Each has a reply. */
export interface JoinFigures {
  nodes: number
  /** Until the newcomer is a guest, and its files can be found */
  arriving: number
  findingToken: number
  mostFindingToken: number
  /** Asking for the position, and telling all whose links it changes */
  adding: number
  /** Bringing the summaries up to date after that */
  summaries: number
}

export function* measureJoins(arity: number, sizes: number[]): Generator<JoinFigures, void> {
  const growth = new Growth({ arity, maxTreeSize: Math.max(...sizes) })
  const requests = (action: () => unknown): number[] =>
    growth.frames(action).flatMap(({ bytes }) => requestOf(bytes) ?? [])

  for (const nodes of sizes) {
    while (growth.sim.nodes.length < nodes - JOINS) {
      growth.arrive()
      growth.place()
    }
    const joins = Array.from({ length: nodes - growth.sim.nodes.length }, () => ({
      arriving: requests(() => growth.arrive()),
      placing: requests(() => {
        growth.place()
      })
    }))
    const counts = (...methods: number[]): number[] =>
      joins.map(({ placing }) => placing.filter((method) => methods.includes(method)).length)
    yield {
      nodes,
      arriving: mean(joins.map(({ arriving }) => arriving.length)),
      findingToken: mean(counts(FIND_TOKEN)),
      mostFindingToken: Math.max(...counts(FIND_TOKEN)),
      adding: mean(counts(RANK, ASSIGN)),
      summaries: mean(counts(REPORT))
    }
  }
}
