import type { Contact, Method, Runtime, Task } from '@libp2p-overlays/core/protocol'

/** One way to get a reply. It ends with nothing if it leads to no node that can answer. */
export type Route<R> = Task<R | undefined>

/** Tries routes in turn. With a generator of routes, each is chosen only once the last has failed. */
export function* firstReply<R>(routes: Iterable<Route<R>>): Route<R> {
  for (const route of routes) {
    const reply = yield* route
    if (reply !== undefined) return reply
  }
  return undefined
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
