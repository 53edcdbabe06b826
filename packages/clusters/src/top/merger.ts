import { sleep, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import { HELLO, RIVAL, Standing, WHERE, type Whereabouts } from '../methods.ts'
import { isAlone, type Node } from '../node.ts'

/** The first half are kept for good: under churn the latest are mostly dead, not cut off */
const MAX_MISSING = 8
const MAX_RIVALS = 64
const MAX_CHARTER_LENGTH = 256
/** A third of the time within which parts that were split are promised to merge */
const MAX_CALL_INTERVAL_MS = 10_000

const NOT_WAITING = { searching: false, waitsFor: [] }

/**
 * Makes overlays one. Peers greet each other with their roots when they connect, and a node keeps
 * greeting a few that it has lost, in case they were only cut off. Of two roots that hear of each
 * other the lesser steps down, and all who followed it find their way to the greater.
 */
export class Merger {
  /** Why this node has no overlay, if the only one that it has found will not have it */
  refusal: string | undefined

  private readonly node: Node
  private readonly missing = new Map<string, Contact>()
  /** Roots that this one is weighing itself against */
  private readonly rivals = new Set<string>()

  constructor(node: Node) {
    this.node = node
    const { runtime } = node
    runtime.detector.onDeath = (contact) => {
      this.miss(contact)
    }
    runtime.endpoint.on(HELLO, (hello, from) => {
      const { contact, term, isReply, sharedOptions } = hello
      if (contact.peer !== from) return
      const { realm, startup } = node
      startup.heard(hello, sharedOptions === realm.sharedOptions)
      if (!isReply) this.greet(contact, true)
      if (term === undefined) return
      if (sharedOptions !== realm.sharedOptions) {
        this.missing.delete(from)
        if (realm.view === undefined) runtime.run(this.refuse(from, sharedOptions))
        return
      }
      this.refusal = undefined
      runtime.knownPeers.add(contact)
      if (realm.root === undefined) node.top.introduced()
      else if (term.id === realm.epoch) this.missing.delete(from)
      else {
        this.miss(contact)
        if (isAlone(node)) node.introductions.meet(contact)
        runtime.endpoint.tell(realm.root, RIVAL, { root: term.leader, recoveryMs: 0 })
      }
    })
    runtime.endpoint.on(RIVAL, ({ root, recoveryMs }, from) => {
      const leader = node.top.group?.leader
      if (leader === undefined || root.peer === runtime.peer) return
      if (root.peer === from) leader.extendGrace(recoveryMs)
      if (recoveryMs > 0 || this.rivals.has(root.peer) || this.rivals.size >= MAX_RIVALS) return
      this.rivals.add(root.peer)
      runtime.run(this.weigh(root))
    })
    runtime.run(this.call())
  }

  greet(to: Contact | Contact[], isReply = false): void {
    const { runtime, realm, startup } = this.node
    const hello = {
      ...(realm.view === undefined ? startup.report : NOT_WAITING),
      contact: runtime.host.contact(),
      term: realm.view?.term,
      isReply,
      sharedOptions: realm.sharedOptions
    }
    runtime.endpoint.tell(to, HELLO, hello)
  }

  /** A peer took this node for what it was in a past life. If it has begun alone, that leads back. */
  mistaken(peer: string): void {
    const { realm, runtime } = this.node
    const alone = realm.root?.peer === runtime.peer && realm.view?.term.number === 1
    if (!alone) return
    const contact = { peer, addresses: [] }
    this.greet(contact)
    if (isAlone(this.node)) this.node.introductions.meet(contact)
  }

  /** Looks for the other orphans of a lost root, who will have founded overlays of their own. */
  *rally(): Task {
    const { runtime, top } = this.node
    while ((top.group?.leader?.recoveryMs ?? 0) > 0) {
      this.greet(runtime.knownPeers.all())
      runtime.host.bootstrap()
      yield* sleep(runtime.timing.heartbeatMs)
    }
  }

  /** Another bootstrap peer may yet answer, so a stranger's word alone fails no call. */
  private *refuse(peer: string, sharedOptions: string): Task {
    const { realm, runtime, startup } = this.node
    yield* sleep(runtime.timing.suspicionMs)
    if (realm.view !== undefined || startup.isSeed || runtime.knownPeers.all().length > 0) return
    const theirs = sharedOptions.slice(0, MAX_CHARTER_LENGTH)
    this.refusal = `This node cannot join the overlay of ${peer}, which has ${theirs}: it has ${realm.sharedOptions}`
    this.node.touch()
  }

  private miss(contact: Contact): void {
    if (contact.addresses.length === 0 || this.missing.has(contact.peer)) return
    const replaceable = [...this.missing.keys()][MAX_MISSING / 2]
    if (this.missing.size >= MAX_MISSING && replaceable !== undefined) {
      this.missing.delete(replaceable)
    }
    this.missing.set(contact.peer, contact)
  }

  private *call(): Task {
    const { runtime, top } = this.node
    const intervalMs = Math.min(runtime.timing.failureMs, MAX_CALL_INTERVAL_MS)
    for (;;) {
      yield* sleep(intervalMs * (0.5 + runtime.host.random() / 2))
      this.greet([...this.missing.values()])
      // If every node did this, a bootstrap peer's idle traffic would grow with the network
      if ((top.group?.leader ?? top.group?.replica) !== undefined) runtime.host.bootstrap()
    }
  }

  /** A root decides only for itself. If it is the greater, it has the other weigh it in turn. */
  private *weigh(rival: Contact): Task {
    const { runtime, realm, top } = this.node
    // A successor does not know its weight until the members have checked in
    const leader = top.group?.leader
    const unsureMs =
      leader === undefined || leader.term.number === 1
        ? 0
        : runtime.timing.heartbeatMs * 2 - leader.ageMs
    // A root that expects stragglers has now heard of some
    if (leader !== undefined && leader.recoveryMs > 0)
      leader.extendGrace(runtime.timing.recoveryMs / 2)
    if (unsureMs > 0) yield* sleep(unsureMs)
    const theirs = yield* runtime.endpoint.ask(rival, WHERE, { whenPublished: false })
    this.rivals.delete(rival.peer)
    const { group } = top
    if (
      theirs?.view === undefined ||
      theirs.sharedOptions !== realm.sharedOptions ||
      group?.leader === undefined
    )
      return
    const { term } = theirs.view
    if (term.leader.peer !== rival.peer) {
      // It has given way, perhaps to a third
      if (term.id !== realm.epoch) this.greet(term.leader)
    } else if (theirs.standing !== Standing.PRESENT) {
      this.miss(rival)
    } else if (outranks(realm.whereabouts(), theirs)) {
      runtime.endpoint.tell(rival, RIVAL, { root: runtime.host.contact(), recoveryMs: 0 })
    } else {
      const { recoveryMs } = group.leader
      if (recoveryMs > 0)
        runtime.endpoint.tell(rival, RIVAL, { root: runtime.host.contact(), recoveryMs })
      group.stepDown()
      realm.adopt(theirs.view)
    }
  }
}

/** The larger overlay wins, so that a node that was cut off never uproots the rest. */
function outranks(a: Whereabouts, b: Whereabouts): boolean {
  const lead =
    a.weight - b.weight ||
    (a.view?.term.number ?? 0) - (b.view?.term.number ?? 0) ||
    (a.view?.term.id ?? 0) - (b.view?.term.id ?? 0)
  return lead > 0
}
