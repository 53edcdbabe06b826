/** What a member does with a query: it routes it to its key's owner, or spreads it over a region. */
import { forward } from '@libp2p-overlays/clusters'
import { all, mergePages, toPage } from '@libp2p-overlays/core/protocol'
import type { Results, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { keyOf } from '../key.ts'
import { Coverage, QUERY, type Query, type QueryReply } from '../wire/index.ts'
import type { Scope, Step } from './scope.ts'

const MAX_PATH = 64

export function* forwardQuery(
  runtime: Runtime,
  { to, target }: Step,
  query: Omit<Query, 'target'>
): Task<QueryReply> {
  return (yield* forward(runtime, to, QUERY, { ...query, target }, MAX_PATH)) ?? noAnswer([to.peer])
}

export function* answerQuery(scope: Scope | undefined, query: Query): Task<QueryReply> {
  const id = scope?.membership?.place?.id
  if (scope === undefined || id === undefined) return noAnswer()
  const { runtime } = scope.group
  const { filter, target } = query
  const inRegion = id.startsWith(target.region)

  if (filter.exact !== undefined) {
    const step = scope.stepTo(keyOf(filter.exact), target.direct)
    if (step !== 'here')
      return step !== undefined && inRegion ? yield* forwardQuery(runtime, step, query) : noAnswer()
    const { coverage, results } = readShard(scope, query)
    const owner = { id, contact: runtime.host.contact() }
    return { coverage, page: toPage(results, runtime.settings), owner, path: [] }
  }

  if (!inRegion) return noAnswer()
  // The shard is read under the same id that chooses the branches, so together they cover the region.
  const own = readShard(scope, query)
  const others = yield* all(
    scope.branches(target.region.length).map((step) => forwardQuery(runtime, step, query))
  )
  const complete = [own, ...others].every(({ coverage }) => coverage === Coverage.COMPLETE)
  return {
    coverage: complete ? Coverage.COMPLETE : Coverage.PARTIAL,
    page: mergePages(runtime, others, own.results),
    path: []
  }
}

function readShard(
  scope: Scope,
  { filter, after, hops }: Query
): { coverage: Coverage; results: Results } {
  const shard = scope.mayAnswer ? scope.membership?.owned : undefined
  if (shard === undefined) return { coverage: Coverage.NONE, results: { found: [] } }
  const coverage = scope.complete ? Coverage.COMPLETE : Coverage.PARTIAL
  return { coverage, results: shard.entries.read(filter, after, hops) }
}

function noAnswer(path: string[] = []): QueryReply {
  return { coverage: Coverage.NONE, path }
}
