import { Signal, sleep } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { HEARTBEAT_NOW, type Heartbeat } from '../wire/index.ts'

interface Child {
  contact: Contact
  heartbeatAt: number
  /** When it is reported to the leader, unless it has sent another heartbeat. */
  dueAt: number
  wantsBroadcasts: boolean
  wantsTable: boolean
  client: boolean
  weight: number
  /** The siblings that it was last told of. */
  knownSiblings?: string
}

/** A child is told of one more sibling than a leader has deputies, since those are often siblings too. */
const SIBLINGS = 4

/** The members just below this node in one group's tree, and what their heartbeats have said. */
export class Children {
  private readonly runtime: Runtime
  private readonly group: string
  private readonly added = new Signal()
  private children = new Map<string, Child>()

  constructor(runtime: Runtime, group: string) {
    this.runtime = runtime
    this.group = group
  }

  get wantTable(): boolean {
    return this.contacts((child) => child.wantsTable).length > 0
  }

  /** The size of their subtrees, not counting children that have gone quiet. */
  get weight(): number {
    let weight = 0
    for (const child of this.children.values()) if (this.isActive(child)) weight += child.weight
    return weight
  }

  has(peer: string): boolean {
    return this.children.has(peer)
  }

  contacts(where: (child: Child) => boolean = () => true): Contact[] {
    return [...this.children.values()].filter(where).map((child) => child.contact)
  }

  replace(contacts: Contact[]): void {
    const before = this.children
    this.children = new Map()
    for (const contact of contacts) {
      const unheard = { wantsBroadcasts: false, wantsTable: false, client: false, weight: 1 }
      const known = before.get(contact.peer) ?? {
        ...unheard,
        heartbeatAt: -Infinity,
        dueAt: this.nextDue()
      }
      this.children.set(contact.peer, { ...known, contact })
      before.delete(contact.peer)
    }
    // The leader cannot dial a client, so this may be the only way for one to learn that it has moved.
    const dropped = [...before.values()].filter((child) => this.isActive(child))
    this.tell(dropped.map((child) => child.contact))
    this.added.notify()
  }

  recordHeartbeat(peer: string, { wantsBroadcasts, client, weight, table }: Heartbeat): void {
    const child = this.children.get(peer)
    if (child === undefined) return
    child.heartbeatAt = this.runtime.host.now()
    child.dueAt = this.nextDue()
    child.wantsBroadcasts = wantsBroadcasts
    child.wantsTable = table !== undefined
    child.client = client
    child.weight = weight
  }

  /**
   * The siblings that follow a child in a ring, unless it has been told of them. If each member knew only
   * those above it, the members could not find each other after the leader and all its deputies died.
   */
  newSiblingsOf(peer: string): Contact[] {
    const child = this.children.get(peer)
    const ring = this.contacts((other) => other === child || !other.client)
    const place = ring.findIndex((contact) => contact.peer === peer)
    const siblings = [...ring.slice(place + 1), ...ring.slice(0, place)].slice(0, SIBLINGS)
    const names = siblings.map((sibling) => sibling.peer).join()
    if (child === undefined || child.knownSiblings === names) return []
    child.knownSiblings = names
    return siblings
  }

  /** Has children send a heartbeat now, so that its reply can bring them news. */
  requestHeartbeats(where: (child: Child) => boolean = () => true): void {
    this.tell(this.contacts((child) => this.isActive(child) && where(child)))
  }

  /** Reports each child whose heartbeat is overdue, again and again for as long as it is. */
  *watch(report: (peer: string) => void): Task {
    for (;;) {
      yield* this.added.until(() => this.children.size > 0)
      const now = this.runtime.host.now()
      let wakeAt = this.nextDue()
      for (const [peer, child] of this.children) {
        if (child.dueAt <= now + 1) {
          child.dueAt = this.nextDue()
          report(peer)
        }
        wakeAt = Math.min(wakeAt, child.dueAt)
      }
      yield* sleep(wakeAt - now)
    }
  }

  private tell(contacts: Contact[]): void {
    this.runtime.endpoint.tell(contacts, HEARTBEAT_NOW, { group: this.group })
  }

  private nextDue(): number {
    return this.runtime.host.now() + this.runtime.timing.childTimeoutMs
  }

  private isActive({ heartbeatAt }: Child): boolean {
    return this.runtime.host.now() - heartbeatAt < this.runtime.timing.childActiveMs
  }
}
