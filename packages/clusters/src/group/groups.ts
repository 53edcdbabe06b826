import { distinct, type Contact, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import { SUSPECT } from '../wire/index.ts'
import { follow } from './follow.ts'
import { Group } from './group.ts'
import type { GroupPolicy } from './policy.ts'
import { seek } from './seek.ts'

/** The name of the top group, which the root leads. No type has this name. */
export const TOP = ''

/** The groups that this node is in. It runs each, and tells them all when the node has been away. */
export class Groups {
  /** Is present while this node is in the top group. */
  top: Group | undefined
  /** The node is about to stop, so it leaves each group and enters no other. */
  stopping = false

  private readonly runtime: Runtime
  private readonly fanout: number
  private readonly clusters = new Map<string, Group>()

  constructor(runtime: Runtime, fanout: number) {
    this.runtime = runtime
    this.fanout = fanout
    runtime.onWake = () => {
      for (const group of this.all()) group.wake()
    }
    // A leader that was cut off may have evicted live members. It no longer knows them, so it waits for
    // them as a leader without a roster would.
    runtime.onReturn = () => {
      const { recoveryMs, rejoinMs } = runtime.timing
      for (const { leader } of this.all()) {
        const evictedLately = runtime.host.now() - (leader?.evictedAt ?? 0) < recoveryMs
        leader?.extendRecovery(evictedLately ? recoveryMs : rejoinMs)
      }
    }
  }

  /** Whether this node is in the top group, under a root of a later release than 0.1.0. */
  get rootIsUpgraded(): boolean {
    return this.top?.info.allowsExtensions === true
  }

  get(name: string): Group | undefined {
    return name === TOP ? this.top : this.clusters.get(name)
  }

  all(): Group[] {
    return [...(this.top === undefined ? [] : [this.top]), ...this.clusters.values()]
  }

  /** This node's neighbours in all its trees, each once. */
  links(): Contact[] {
    const open = this.all().filter(({ state }) => state !== 'closed')
    return distinct(open.flatMap(({ neighbours }) => neighbours))
  }

  /** Begins to seek a place in a group. */
  open(name: string, policy: GroupPolicy): Group {
    const group = new Group(name, this.runtime, policy, this.fanout)
    if (name === TOP) this.top = group
    else this.clusters.set(name, group)
    group.scope.spawn(run(group))
    group.scope.spawn(group.children.watch((child) => reportSuspect(group, child)))
    return group
  }

  /** Forgets a group that this node has left. */
  delete(name: string): void {
    if (name === TOP) this.top = undefined
    else this.clusters.delete(name)
  }
}

function* run(group: Group): Task {
  for (;;) {
    if (group.state === 'seeking') yield* seek(group)
    else if (group.state === 'following') yield* follow(group)
    else yield* group.changed.wait()
  }
}

/** While the leader is silent its deputies are told too, so that a successor has timed the suspect already. */
function reportSuspect({ info, lease, name, runtime, scope, term }: Group, suspect: string): void {
  if (term === undefined) return
  const deputies = lease.silent && term.leader.peer !== runtime.peer ? info.deputies : []
  for (const to of [term.leader, ...deputies])
    scope.spawn(runtime.endpoint.ask(to, SUSPECT, { group: name, suspect }))
}
