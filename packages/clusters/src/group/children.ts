import { Signal, sleep } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { NUDGE, type Check } from '../methods.ts'

interface Child {
  contact: Contact
  checkedAt: number
  /** When it is reported, unless it has checked in again */
  dueAt: number
  feeds: boolean
  client: boolean
  wantsTable: boolean
  weight: number
  /** The siblings that it was last told of */
  introduced?: string
}

/** One more than a leader has deputies, who are often neighbours in the ring */
const SIBLINGS = 4

/** The members just below this node in one group. Each checks in once a beat. */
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
    for (const child of this.children.values()) if (this.isFresh(child)) weight += child.weight
    return weight
  }

  get(peer: string): Readonly<Child> | undefined {
    return this.children.get(peer)
  }

  contacts(where: (child: Child) => boolean = () => true): Contact[] {
    return [...this.children.values()].filter(where).map((child) => child.contact)
  }

  replace(contacts: Contact[]): void {
    const before = this.children
    this.children = new Map()
    for (const contact of contacts) {
      const fresh = { checkedAt: -Infinity, dueAt: this.nextDue(), feeds: false, wantsTable: false }
      this.children.set(contact.peer, {
        ...fresh,
        client: false,
        weight: 1,
        ...before.get(contact.peer),
        contact
      })
      before.delete(contact.peer)
    }
    // A client cannot be dialled by its leader, so this may be all the notice that it gets
    const dropped = [...before.values()].filter((child) => this.isFresh(child))
    const contactsOfDropped = dropped.map((child) => child.contact)
    this.runtime.endpoint.tell(contactsOfDropped, NUDGE, { group: this.group })
    this.added.notify()
  }

  checkIn(peer: string, { feeds, client, weight, table }: Check): void {
    const child = this.children.get(peer)
    if (child === undefined) return
    child.checkedAt = this.runtime.host.now()
    child.dueAt = this.nextDue()
    child.feeds = feeds
    child.client = client
    child.wantsTable = table !== undefined
    child.weight = weight
  }

  /**
   * The children that follow this one in a ring, unless it has been told of them. If each knew only
   * those above it, the death of a leader with all its deputies would leave them strangers.
   */
  introduce(peer: string): Contact[] {
    const child = this.children.get(peer)
    const ring = this.contacts((other) => other === child || !other.client)
    const place = ring.findIndex((contact) => contact.peer === peer)
    const siblings = [...ring.slice(place + 1), ...ring.slice(0, place)].slice(0, SIBLINGS)
    const names = siblings.map((sibling) => sibling.peer).join()
    if (child === undefined || child.introduced === names) return []
    child.introduced = names
    return siblings
  }

  /** Has children check in now, because there is news. */
  nudge(where: (child: Child) => boolean = () => true): void {
    const contacts = this.contacts((child) => this.isFresh(child) && where(child))
    this.runtime.endpoint.tell(contacts, NUDGE, { group: this.group })
  }

  /** Reports each child that misses its beat, for as long as it does. */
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

  private nextDue(): number {
    const { host, timing } = this.runtime
    return host.now() + timing.heartbeatMs + timing.suspicionMs
  }

  private isFresh({ checkedAt }: Child): boolean {
    return this.runtime.host.now() - checkedAt < 2 * this.runtime.timing.heartbeatMs
  }
}
