import { Signal, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { WHERE } from '../methods.ts'

const MAX_PENDING = 256

interface Parts {
  runtime: Runtime
  /** The overlay that this node is in */
  realm: { readonly epoch: number; readonly sharedOptions: string }
  /** Whether this node knows of no fellow member, so that its answers would leave out everyone else */
  isAlone: () => boolean
  /** Ends when what this node holds can be found in the overlay that it has last moved to */
  republished: () => Task
}

interface Introduction {
  /** Whether every call waits for it, and not only `ready` */
  blocking: boolean
}

/**
 * Holds calls back while this node knows of a peer that may be in another overlay. An introduction is
 * over when the two are in one overlay and what each holds can be found there. It is given up if the
 * peer is silent or the merge takes too long.
 *
 * A call waits only for the introductions that began before it, so new connections cannot starve it.
 */
export class Introductions {
  private readonly parts: Parts
  private readonly pending = new Set<Introduction>()
  private readonly peers = new Set<string>()
  private readonly ended = new Signal()

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Begins a blocking introduction to a peer of another overlay, unless one is under way. */
  meet(contact: Contact): void {
    const { peer } = contact
    if (this.peers.has(peer) || this.pending.size >= MAX_PENDING) return
    this.peers.add(peer)
    this.begin(this.reconcile(contact), true, () => this.peers.delete(peer))
  }

  /**
   * Begins an introduction to a peer that has yet to say whether it runs this overlay. A member's calls
   * do not wait for it, since an application may be dialling strangers all the time.
   */
  expect(identified: Task<Contact | undefined>): void {
    if (this.pending.size < MAX_PENDING) this.begin(this.identify(identified), this.parts.isAlone())
  }

  /** Ends when the blocking introductions that have begun so far are over, or with `all`, all of them. */
  *wait({ all }: { all: boolean }): Task {
    if (this.pending.size === 0) return
    const awaited = [...this.pending].filter(({ blocking }) => all || blocking)
    yield* this.ended.until(() => !awaited.some((each) => this.pending.has(each)))
  }

  private begin(task: Task, blocking: boolean, onEnd?: () => void): void {
    const { runtime } = this.parts
    const introduction = { blocking }
    this.pending.add(introduction)
    runtime.run(within(runtime.timing.recoveryMs, task), (outcome) => {
      this.pending.delete(introduction)
      onEnd?.()
      this.ended.notify()
      if (!outcome.ok) throw outcome.error
    })
  }

  private *identify(identified: Task<Contact | undefined>): Task {
    const contact = yield* within(this.parts.runtime.timing.rejoinMs, identified)
    if (contact !== undefined) yield* this.reconcile(contact)
  }

  /** The merge is the roots' business. This only asks the peer where it is, until that is here. */
  private *reconcile(contact: Contact): Task {
    const { realm, republished, runtime } = this.parts
    let firstEpoch: number | undefined
    for (let attempt = 0; ; attempt++) {
      const theirs = yield* runtime.endpoint.insist(contact, WHERE, { whenPublished: true })
      if (theirs?.view === undefined || theirs.sharedOptions !== realm.sharedOptions) return
      firstEpoch ??= theirs.view.term.id
      if (theirs.view.term.id === realm.epoch) {
        // An older release does not say when it has announced its resources again, so it is given time
        if (!theirs.published && firstEpoch !== realm.epoch) yield* sleep(runtime.timing.rejoinMs)
        return yield* republished()
      }
      yield* runtime.backoff(attempt)
    }
  }
}
