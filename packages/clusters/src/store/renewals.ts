import { Signal, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { RENEW } from '../wire/index.ts'
import type { ReplicaSet } from './replica-set.ts'

/**
 * Renews the read leases of all the clusters that this node heads. In each heartbeat it asks one backup of
 * each, by turns, so it also notices if either has died. One message serves all sets that share a backup.
 */
export class Renewals {
  private readonly runtime: Runtime
  private readonly sets = new Set<ReplicaSet>()
  private readonly added = new Signal()

  constructor(runtime: Runtime) {
    this.runtime = runtime
    runtime.run(this.run())
  }

  add(set: ReplicaSet): void {
    this.sets.add(set)
    this.added.notify()
  }

  delete(set: ReplicaSet): void {
    this.sets.delete(set)
  }

  private *run(): Task {
    const { runtime, sets } = this
    for (let turn = 0; ; turn = 1 - turn) {
      yield* this.added.until(() => sets.size > 0)
      yield* sleep(runtime.timing.heartbeatMs)
      const byPeer = new Map<string, { backup: Contact; due: ReplicaSet[] }>()
      for (const set of sets) {
        const backup = set.backups[turn]
        if (backup === undefined) continue
        const batch = byPeer.get(backup.peer) ?? { backup, due: [] }
        byPeer.set(backup.peer, batch)
        batch.due.push(set)
      }
      for (const { backup, due } of byPeer.values()) runtime.run(this.renew(backup, due))
    }
  }

  private *renew(backup: Contact, sets: ReplicaSet[]): Task {
    const { endpoint, timing, wallClock } = this.runtime
    const renewals = sets.flatMap(({ renewal }) => renewal ?? [])
    const askedAt = wallClock.leaseTime()
    // The peer may have restarted as release 0.1.0, which never replies.
    const reply = yield* within(timing.resendMs, endpoint.ask(backup, RENEW, { renewals }))
    const granted = new Set(reply === undefined ? [] : renewals.map(({ setId }) => setId))
    for (const setId of reply?.refused ?? []) granted.delete(setId)
    for (const set of sets) {
      if (granted.has(set.id)) set.renew(askedAt)
      else set.fail()
    }
  }
}
