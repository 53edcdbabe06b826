import { Signal, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { GET_VIEW, type ViewReply } from '../wire/index.ts'
import type { Republisher } from './republisher.ts'
import type { RootView } from './view.ts'

const MAX_PENDING = 256

interface Parts {
  runtime: Runtime
  view: RootView
  republisher: Republisher
}

interface Introduction {
  /** Whether every call waits for it, and not only `ready`. */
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
    parts.runtime.endpoint.serve(GET_VIEW, ({ whenPublished }) => this.answer(whenPublished))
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
   * do not wait for it, since an application may be dialling unrelated peers all the time.
   */
  expect(identified: Task<Contact | undefined>): void {
    if (this.pending.size < MAX_PENDING)
      this.begin(this.identify(identified), this.parts.view.isAlone)
  }

  /** Ends when the blocking introductions that have begun so far are over, or with `all`, all of them. */
  *wait({ all }: { all: boolean }): Task {
    if (this.pending.size === 0) return
    const awaited = [...this.pending].filter(({ blocking }) => all || blocking)
    yield* this.ended.until(() => !awaited.some((each) => this.pending.has(each)))
  }

  /** Tells a peer this node's view. For a peer's introduction, it first waits for this node's resources. */
  private *answer(whenPublished: boolean): Task<ViewReply> {
    const { republisher, runtime, view } = this.parts
    if (whenPublished) yield* within(runtime.timing.recoveryMs, republisher.done())
    return { ...view.describe(), published: whenPublished }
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

  /** The two roots see to the merge. This only asks the peer for its view, until that is this node's own. */
  private *reconcile(contact: Contact): Task {
    const { republisher, runtime, view } = this.parts
    let firstEpoch: number | undefined
    for (let attempt = 0; ; attempt++) {
      const theirs = yield* runtime.endpoint.insist(contact, GET_VIEW, { whenPublished: true })
      if (theirs?.view === undefined || theirs.sharedOptions !== view.sharedOptions) return
      firstEpoch ??= theirs.view.term.id
      if (theirs.view.term.id === view.epoch) {
        // Release 0.1.0 does not say when it has announced its resources again, so it is given time.
        if (!theirs.published && firstEpoch !== view.epoch) yield* sleep(runtime.timing.rejoinMs)
        return yield* republisher.done()
      }
      yield* runtime.backoff(attempt)
    }
  }
}
