import { sleep, type Contact, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { ChangeNotifier, Groups, Leader } from '../group/index.ts'
import { HELLO, RIVAL, type Hello } from '../wire/index.ts'
import type { Introductions } from './introductions.ts'
import type { Startup } from './startup.ts'
import type { RootView } from './view.ts'

/** The first half of these are kept for good, because under churn the latest are mostly dead, not cut off. */
const MAX_LOST_PEERS = 8
const MAX_QUOTED_OPTIONS = 256

interface Parts {
  runtime: Runtime
  groups: Pick<Groups, 'top'>
  changes: ChangeNotifier
  view: RootView
  startup: Startup
  introductions: Introductions
}

/**
 * Makes overlays notice each other. Peers greet each other with their roots when they connect, and a node
 * keeps greeting a few peers that it has lost, in case they were only cut off. A node that hears of
 * another root tells its own, which leaves the merge to the two roots.
 */
export class Greeter {
  /** Why this node has no overlay, if the only one that it has found has other shared options. */
  refusal: string | undefined

  private readonly parts: Parts
  private readonly lost = new Map<string, Contact>()

  constructor(parts: Parts) {
    this.parts = parts
    const { runtime } = parts
    runtime.detector.onDeath = (contact) => this.keepGreeting(contact)
    runtime.endpoint.on(HELLO, (hello, from) => {
      if (hello.contact.peer === from) this.receive(hello)
    })
    runtime.run(this.greetLostPeers())
  }

  greet(to: Contact | Contact[], isReply = false): void {
    const { runtime, view, startup } = this.parts
    runtime.endpoint.tell(to, HELLO, {
      ...(view.current === undefined ? startup.progress : { searching: false, waitsFor: [] }),
      contact: runtime.host.contact(),
      term: view.current?.term,
      isReply,
      sharedOptions: view.sharedOptions
    })
  }

  /** Greets a peer from time to time, until it turns out to be in this node's overlay. */
  keepGreeting(contact: Contact): void {
    const { lost } = this
    if (contact.addresses.length === 0 || lost.has(contact.peer)) return
    const replaceable = [...lost.keys()][MAX_LOST_PEERS / 2]
    if (lost.size >= MAX_LOST_PEERS && replaceable !== undefined) lost.delete(replaceable)
    lost.set(contact.peer, contact)
  }

  /**
   * A peer has taken this node for what it was before a restart. If this node has founded an overlay of its
   * own since, that peer is its way back to the old one.
   */
  receiveStaleRequest(peer: string): void {
    const { introductions, runtime, view } = this.parts
    const founded = view.root?.peer === runtime.peer && view.current?.term.number === 1
    if (!founded) return
    const contact = { peer, addresses: [] }
    this.greet(contact)
    if (view.isAlone) introductions.meet(contact)
  }

  /** While a root recovers, it looks for others that have lost the same root and taken over by themselves. */
  *seekRivals(root: Leader): Task {
    const { runtime } = this.parts
    while (root.recoveryMs > 0) {
      this.greet(runtime.knownPeers.all())
      runtime.host.bootstrap()
      yield* sleep(runtime.timing.heartbeatMs)
    }
  }

  private receive(hello: Hello): void {
    const { introductions, runtime, startup, view } = this.parts
    const { contact, term, sharedOptions } = hello
    const compatible = sharedOptions === view.sharedOptions
    startup.heard(hello, compatible)
    if (!hello.isReply) this.greet(contact, true)
    if (term === undefined) return
    if (!compatible) {
      this.lost.delete(contact.peer)
      if (view.current === undefined) runtime.run(this.refuse(contact.peer, sharedOptions))
      return
    }
    this.refusal = undefined
    runtime.knownPeers.add(contact)
    if (view.root === undefined) {
      startup.foundMember()
    } else if (term.id === view.epoch) {
      this.lost.delete(contact.peer)
    } else {
      this.keepGreeting(contact)
      if (view.isAlone) introductions.meet(contact)
      runtime.endpoint.tell(view.root, RIVAL, { root: term.leader, recoveryMs: 0 })
    }
  }

  /** Another bootstrap peer may yet answer, so one peer with other options does not fail calls at once. */
  private *refuse(peer: string, sharedOptions: string): Task {
    const { changes, runtime, startup, view } = this.parts
    yield* sleep(runtime.timing.suspicionMs)
    if (view.current !== undefined || startup.isSeed || runtime.knownPeers.all().length > 0) return
    const theirs = sharedOptions.slice(0, MAX_QUOTED_OPTIONS)
    this.refusal = `This node cannot join the overlay of ${peer}, which has ${theirs}: it has ${view.sharedOptions}`
    changes.notify()
  }

  private *greetLostPeers(): Task {
    const { groups, runtime } = this.parts
    for (;;) {
      yield* sleep(runtime.timing.greetingMs * (0.5 + runtime.host.random() / 2))
      this.greet([...this.lost.values()])
      // Only the root and its deputies do this, or a bootstrap peer's idle traffic would grow with the network.
      if ((groups.top?.leader ?? groups.top?.replica) !== undefined) runtime.host.bootstrap()
    }
  }
}
