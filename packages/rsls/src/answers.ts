/** What a member does with a query: routes it to its key's owner, or spreads it over a region. */
import { all, mergePages, toPage } from '@libp2p-overlays/core/protocol'
import type { Results, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { keyOf } from './key.ts'
import { Coverage, QUERY, type Query, type Result } from './methods.ts'
import type { Scope, Step } from './scope.ts'

const MAX_PATH = 64

export function nothing(): Result {
  return { coverage: Coverage.NONE, path: [] }
}

export function* forward(
  runtime: Runtime,
  { to, course }: Step,
  query: Omit<Query, 'course'>
): Task<Result> {
  const local = to.peer === runtime.peer
  const hops = local ? query.hops : query.hops + 1
  const result = (yield* runtime.endpoint.ask(to, QUERY, { ...query, course, hops })) ?? nothing()
  if (!local) result.path = [to.peer, ...result.path.slice(0, MAX_PATH - 1)]
  return result
}

export function* answer(scope: Scope | undefined, query: Query): Task<Result> {
  const id = scope?.membership?.place?.id
  if (scope === undefined || id === undefined) return nothing()
  const { runtime } = scope.cluster.group
  const { filter, course } = query
  const inRegion = id.startsWith(course.region)

  if (filter.exact !== undefined) {
    const step = scope.stepTo(keyOf(filter.exact), course.direct)
    if (step !== 'here')
      return step !== undefined && inRegion ? yield* forward(runtime, step, query) : nothing()
    const { coverage, results } = readShard(scope, query)
    return {
      coverage,
      page: toPage(results, runtime.settings),
      owner: { id, contact: runtime.host.contact() },
      path: []
    }
  }

  if (!inRegion) return nothing()
  // The shard is read with the id that chooses the branches, so that together they are the region
  const own = readShard(scope, query)
  const steps = scope.branches(course.region.length)
  const others = yield* all(steps.map((step) => forward(runtime, step, query)))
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
  const shard = scope.trusted ? scope.membership?.owned : undefined
  if (shard === undefined) return { coverage: Coverage.NONE, results: { found: [] } }
  const coverage = scope.complete ? Coverage.COMPLETE : Coverage.PARTIAL
  return { coverage, results: shard.read(filter, after, hops) }
}
