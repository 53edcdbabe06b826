import { firstReply, type Route } from '@libp2p-overlays/clusters'
import { sleep, type Contact, type Runtime, type Task } from '@libp2p-overlays/core/protocol'

/**
 * Takes a route by way of a peer, and a fallback beside it once that peer is silent. A search takes the longer
 * the deeper its tree is, so it is not time alone that starts the fallback, but a ping that goes unanswered.
 */
export function* withFallback<R>(
  { detector, peer: self, settings, timing }: Runtime,
  { peer }: Contact,
  route: Route<R>,
  fallback: () => Route<R>
): Route<R> {
  if (!settings.shortcuts || peer === self) return yield* route
  const state = { failed: false }
  function* first(): Route<R> {
    const reply = yield* route
    state.failed = true
    return reply
  }
  function* second(): Route<R> {
    while (detector.overdueInMs(peer) > 0) {
      if (state.failed) return undefined
      yield* sleep(detector.overdueInMs(peer))
    }
    return yield* fallback()
  }
  return yield* firstReply([first(), second()], timing.hedgeMs)
}

/** Ends when a peer has been silent for so long that it has left a ping unanswered too. */
export function* untilOverdue({ detector }: Runtime, peer: string): Task {
  while (detector.overdueInMs(peer) > 0) yield* sleep(detector.overdueInMs(peer))
}
