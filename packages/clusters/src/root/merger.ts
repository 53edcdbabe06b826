/**
 * Makes two overlays one. Of two roots that hear of each other the lesser steps down, and all who followed
 * it find their way to the greater. A root decides only for itself: the greater one merely tells the other
 * to compare in its turn.
 */
import { sleep, type Contact, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { Groups } from '../group/index.ts'
import { GET_VIEW, RIVAL, TermStatus, type ViewReply } from '../wire/index.ts'
import { shareTable } from './ancestry.ts'
import type { Greeter } from './greeter.ts'
import type { RootView } from './view.ts'

const MAX_RIVALS = 64

interface Parts {
  runtime: Runtime
  groups: Pick<Groups, 'top'>
  view: RootView
  greeter: Pick<Greeter, 'greet' | 'keepGreeting'>
}

export function serveRivals({ runtime, groups, view, greeter }: Parts): void {
  const { endpoint, host, timing } = runtime
  /** The roots that this one is comparing itself with. */
  const rivals = new Set<string>()

  endpoint.on(RIVAL, ({ root, recoveryMs }, from) => {
    const leader = groups.top?.leader
    if (leader === undefined || root.peer === runtime.peer) return
    // A root that gives way passes on its wait for missing members.
    if (root.peer === from) leader.extendRecovery(recoveryMs)
    if (recoveryMs > 0 || rivals.has(root.peer) || rivals.size >= MAX_RIVALS) return
    rivals.add(root.peer)
    runtime.run(compareWith(root))
  })

  function* compareWith(rival: Contact): Task {
    const leader = groups.top?.leader
    // A root that has taken over does not know its weight until its members have sent their heartbeats.
    const countingMs =
      leader === undefined || leader.term.number === 1 ? 0 : timing.childActiveMs - leader.ageMs
    // A root that is waiting for missing members has now heard of some, and gives them time to arrive.
    if (leader !== undefined && leader.recoveryMs > 0) leader.extendRecovery(timing.rivalRecoveryMs)
    if (countingMs > 0) yield* sleep(countingMs)
    const theirs = yield* endpoint.ask(rival, GET_VIEW, { whenPublished: false })
    rivals.delete(rival.peer)

    const { top } = groups
    if (theirs?.view === undefined || theirs.sharedOptions !== view.sharedOptions) return
    if (top?.leader === undefined) return
    const { term } = theirs.view
    if (term.leader.peer !== rival.peer) {
      // The rival has given way already, perhaps to a third root.
      if (term.id !== view.epoch) greeter.greet(term.leader)
    } else if (theirs.status !== TermStatus.PRESENT) {
      greeter.keepGreeting(rival)
    } else if (outranks(view.describe(), theirs)) {
      endpoint.tell(rival, RIVAL, { root: host.contact(), recoveryMs: 0 })
    } else {
      const { recoveryMs } = top.leader
      // If one of the two took over from the other, the winner knows the members that this root waits for.
      if (recoveryMs > 0 && !shareTable(view.current, theirs.view))
        endpoint.tell(rival, RIVAL, { root: host.contact(), recoveryMs })
      top.stepDown()
      view.adopt(theirs.view)
    }
  }
}

/** The larger overlay wins, so that a node that was cut off never makes all the others move. */
function outranks(a: ViewReply, b: ViewReply): boolean {
  const difference =
    a.weight - b.weight ||
    (a.view?.term.number ?? 0) - (b.view?.term.number ?? 0) ||
    (a.view?.term.id ?? 0) - (b.view?.term.id ?? 0)
  return difference > 0
}
