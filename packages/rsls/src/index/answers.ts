/** What a member does with a query: it routes it to its key's owner, or spreads it over a region. */
import { forward, matchesReply, Outcome } from '@libp2p-overlays/clusters'
import type { Backup } from '@libp2p-overlays/clusters'
import {
  all,
  mergePages,
  race,
  Signal,
  sleep,
  toPage,
  within
} from '@libp2p-overlays/core/protocol'
import type { Runtime, Settings, Task } from '@libp2p-overlays/core/protocol'
import { halfOf, HALVES, keyIn, keyOf, otherHalf, type Half } from '../key.ts'
import { Coverage, QUERY, type Query, type QueryReply } from '../wire/index.ts'
import { readShard } from './reading.ts'
import type { Scope, Step } from './scope.ts'

const MAX_PATH = 64

export function* forwardQuery(
  runtime: Runtime,
  { to, target }: Step,
  query: Omit<Query, 'target'>
): Task<QueryReply> {
  const reply = yield* forward(runtime, to, QUERY, { ...query, target }, MAX_PATH)
  // A node that knows nothing of halves has answered for only half of the values.
  const understood = target.half === undefined || reply?.half === target.half
  return reply !== undefined && understood ? reply : noAnswer([to.peer])
}

export function* answerQuery(scope: Scope | undefined, query: Query): Task<QueryReply> {
  const { place, mirrored } = scope?.membership ?? {}
  const { half, region } = query.target
  if (scope === undefined || place === undefined) return noAnswer()
  if (mirrored === (half !== undefined)) return { ...(yield* route(scope, query)), half }
  return half === undefined && region === '' ? yield* askHalves(scope, place.id, query) : noAnswer()
}

/** A backup that owns no keys can answer only if every holder has a spare copy in the head's store. */
export function* answerFromSpareCopies(
  backup: Backup,
  query: Query,
  settings: Settings
): Task<QueryReply> {
  const isWhole = (): boolean => {
    for (const { hasResources } of backup.entries.holders.values())
      if (hasResources !== true) return false
    return true
  }
  if (!isWhole() || !(yield* backup.confirm(query.epoch)) || !isWhole()) return noAnswer()
  const { outcome, page } = matchesReply(backup, query, settings)
  const coverage = outcome === Outcome.COMPLETE ? Coverage.COMPLETE : Coverage.PARTIAL
  return { coverage, page, path: [] }
}

/**
 * The first member that a query reaches asks one half, and the other too if that is slow or unsure. A route
 * into a half leads through that half only, so no member can hold up both.
 */
function* askHalves(scope: Scope, id: string, query: Query): Task<QueryReply> {
  const { runtime } = scope.group
  const { filter, target, urgent } = query
  const { scopeHedgeMs } = runtime.timing
  const incomplete = new Map<Half, QueryReply>()
  const replied = new Signal()

  /** A half that was only in the middle of a join must not wait for the other, which may be the silent one. */
  function* keepAsking(half: Half, waitMs: number): Task<QueryReply> {
    if (waitMs > 0)
      yield* within(
        waitMs,
        replied.until(() => incomplete.size > 0)
      )
    for (;;) {
      const reply = yield* route(scope, { ...query, target: { ...target, half } })
      if (reply.coverage === Coverage.COMPLETE) return reply
      incomplete.set(half, reply)
      replied.notify()
      yield* sleep(scopeHedgeMs)
    }
  }

  function* giveUp(): Task<QueryReply> {
    yield* replied.until(() => incomplete.size === HALVES.length)
    const partial = [...incomplete.values()].filter(({ coverage }) => coverage === Coverage.PARTIAL)
    const [any] = partial
    return any === undefined ? noAnswer() : { ...any, page: mergePages(runtime, partial) }
  }

  const first = halfOf(filter.exact === undefined ? id : keyOf(filter.exact))
  const second = keepAsking(otherHalf(first), urgent === true ? 0 : scopeHedgeMs)
  return yield* race(race(keepAsking(first, 0), second), giveUp())
}

function* route(scope: Scope, query: Query): Task<QueryReply> {
  const id = scope.membership?.place?.id
  if (id === undefined) return noAnswer()
  const { runtime } = scope.group
  const { exact } = query.filter
  const { region, direct, half } = query.target
  const inRegion = id.startsWith(region)
  const passOn = ({ to, target }: Step): Task<QueryReply> =>
    forwardQuery(runtime, { to, target: { ...target, half } }, query)

  // A search begins to spread at the first member of its half that it reaches.
  const step =
    exact === undefined
      ? scope.stepTo(half ?? '', false)
      : scope.stepTo(keyIn(half, keyOf(exact)), direct)
  if (step !== 'here') return step !== undefined && inRegion ? yield* passOn(step) : noAnswer()

  if (exact !== undefined) {
    const { coverage, results } = yield* readShard(scope, id, query)
    const owner = { id, contact: runtime.host.contact() }
    return { coverage, page: toPage(results, runtime.settings), owner, path: [] }
  }

  if (!inRegion) return noAnswer()
  // The shard is read under the same id that chooses the branches, so together they cover the region.
  const branches = scope.branches(Math.max(region.length, half === undefined ? 0 : 1))
  function* readOwn(id: string): Task<QueryReply> {
    const { coverage, results } = yield* readShard(scope, id, query)
    return { coverage, page: toPage(results, runtime.settings), path: [] }
  }
  const replies = yield* all([readOwn(id), ...branches.map(passOn)])
  const complete = replies.every(({ coverage }) => coverage === Coverage.COMPLETE)
  return {
    coverage: complete ? Coverage.COMPLETE : Coverage.PARTIAL,
    page: mergePages(runtime, replies),
    path: []
  }
}

function noAnswer(path: string[] = []): QueryReply {
  return { coverage: Coverage.NONE, path }
}
