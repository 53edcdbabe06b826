import { suspend } from '@libp2p-overlays/core/protocol'
import type {
  Cancel,
  Contact,
  Method,
  Outcome,
  Runtime,
  Task
} from '@libp2p-overlays/core/protocol'

/** One way to get a reply. It ends with nothing if it leads to no node that can answer. */
export type Route<R> = Task<R | undefined>

/**
 * Tries routes in turn. With a generator of routes, each is chosen only when its turn has come.
 *
 * @param hedgeMs - A route that takes this long goes on, and the next is tried beside it.
 */
export function* firstReply<R>(routes: Iterable<Route<R>>, hedgeMs?: number): Route<R> {
  if (hedgeMs !== undefined) return yield* hedge(routes[Symbol.iterator](), hedgeMs)
  for (const route of routes) {
    const reply = yield* route
    if (reply !== undefined) return reply
  }
  return undefined
}

function* hedge<R>(routes: Iterator<Route<R>, unknown>, hedgeMs: number): Route<R> {
  const result = yield* suspend<Outcome<R | undefined>>((resume, scheduler) => {
    const started: Cancel[] = []
    let running = 0
    let timer: Cancel | undefined

    function cancel(): void {
      timer?.()
      for (const cancelRoute of started) cancelRoute()
    }

    function onEnd(outcome: Outcome<R | undefined>, place: number): void {
      running--
      if (!outcome.ok || outcome.value !== undefined) {
        cancel()
        resume(outcome)
      } else if (running === 0 || place === started.length - 1) {
        startNext()
      }
    }

    function startNext(): void {
      timer?.()
      const next = routes.next()
      if (next.done !== true) {
        running++
        const place = started.length
        started.push(scheduler.spawn(next.value, (outcome) => onEnd(outcome, place)))
        timer = scheduler.after(hedgeMs, startNext)
      } else if (running === 0) {
        resume({ ok: true, value: undefined })
      }
    }

    startNext()
    return cancel
  })
  if (!result.ok) throw result.error
  return result.value
}

/**
 * Passes a request on to a peer, counts the hop, and adds the peer to the reply's path. A request to this
 * node itself is no hop. It ends with nothing if the peer is silent.
 *
 * @param maxPath - The longest path that the reply has room for on the wire.
 */
export function* forward<Q extends { hops: number }, R extends { path: string[] }>(
  { endpoint, peer }: Pick<Runtime, 'endpoint' | 'peer'>,
  to: Contact,
  method: Method<Q, R>,
  request: NoInfer<Q>,
  maxPath: number
): Route<R> {
  if (to.peer === peer) return yield* endpoint.ask(to, method, request)
  const reply = yield* endpoint.ask(to, method, { ...request, hops: request.hops + 1 })
  if (reply !== undefined) reply.path = [to.peer, ...reply.path.slice(0, maxPath - 1)]
  return reply
}
