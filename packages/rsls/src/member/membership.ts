import { differingBit, overlap } from '@libp2p-overlays/addressing/bits'
import type { Group } from '@libp2p-overlays/clusters'
import { Signal, within } from '@libp2p-overlays/core/protocol'
import type { Cancel, Contact, Runtime, TaskScope, Task } from '@libp2p-overlays/core/protocol'
import { KEY_BITS, neighbourKey } from '../key.ts'
import { verifyId } from '../signatures.ts'
import { joinTickets, packTicket, unpackTickets } from '../tickets.ts'
import { GET_PLACE, NEW_ID } from '../wire/index.ts'
import type {
  EventLog,
  IdNotice,
  LastPlace,
  Leaf,
  PlaceReply,
  Split,
  TreeEvent
} from '../wire/index.ts'
import { Shard } from './shard.ts'
import { fetchEntries } from './transfer.ts'

interface Place {
  id: string
  /** One for each bit of the id. */
  neighbours: Leaf[]
}

/**
 * The transfer of this member's entries from its father. It is `running` from the split until the father
 * has handed all over. If the father cannot, it is `failed` until the head knows, and has the holders restore
 * the prefix. Otherwise it is `idle`.
 */
type Transfer =
  { state: 'idle' } | { state: 'running'; cancel: Cancel } | { state: 'failed'; prefix: string }

interface Parts {
  group: Group
  head: Contact
  termId: number
  ticket: number
  mirrored: boolean
  /** The membership under the last head, if this one goes on with its place and its shard. */
  predecessor: Membership | undefined
  /** Finds a member that agrees to be this one's father. Without it, the head chooses one. */
  findFather: Task<string | undefined> | undefined
  onEvent(event: TreeEvent): void
}

/**
 * One member's place in a scope's prefix tree, under one head and with one ticket. It asks the head for
 * its place whenever it has reason to think that this has changed.
 */
export class Membership {
  readonly runtime: Runtime
  readonly scope: string
  readonly head: Contact
  readonly termId: number
  readonly ticket: number
  /** Whether each half of the tree has the whole index in this term. */
  readonly mirrored: boolean
  /** Whether the owners in this term still have what this member sent them in the last. */
  readonly inherited: boolean
  /** The tasks that end with the membership. */
  readonly tasks: TaskScope
  readonly changed = new Signal()
  /** Its version is zero until the head has answered. */
  log: EventLog = { version: 0, settled: 0, events: [] }
  /** A client has none. Nor has a member that knows that it has been moved, but not yet where to. */
  place: Place | undefined
  shard: Shard | undefined
  /** The head has yet to answer, or an event has since changed this member's id or a neighbour's. */
  outdated = true

  private readonly parts: Omit<Parts, 'predecessor'>
  /** What this member had under the last head, until the present one has answered. */
  private last: LastPlace | undefined
  private transfer: Transfer = { state: 'idle' }
  private refreshWanted = true

  constructor({ predecessor, ...parts }: Parts) {
    this.parts = parts
    this.runtime = parts.group.runtime
    this.scope = parts.group.name
    this.head = parts.head
    this.termId = parts.termId
    this.ticket = parts.ticket
    this.mirrored = parts.mirrored
    this.inherited = predecessor !== undefined
    if (predecessor !== undefined) this.inherit(predecessor)
    this.tasks = this.runtime.scope()
    this.tasks.spawn(this.keepPlace())
  }

  /** The shard, if it is the one for the id that this head has confirmed, and no transfer is outstanding. */
  get owned(): Shard | undefined {
    const isReady = this.last === undefined && this.transfer.state === 'idle'
    return isReady && this.shard?.prefix === this.place?.id ? this.shard : undefined
  }

  /** Whether this member knows its place, and has the shard that goes with it. */
  get isSettled(): boolean {
    return !this.outdated && (this.place === undefined || this.owned !== undefined)
  }

  /** The version of the latest unsettled event that lost the entries of any key of this member's, or zero. */
  get restoring(): number {
    const id = this.place?.id
    if (id === undefined) return 0
    return (
      this.log.events.findLast(({ lost }) => lost.some((prefix) => overlap(prefix, id)))?.version ??
      0
    )
  }

  /** Whether the head lists this member as a client, which owns no keys. */
  get isClient(): boolean {
    return this.parts.group.isClient
  }

  refresh(): void {
    this.refreshWanted = true
    this.changed.notify()
  }

  /** Asks the head, and waits a moment for a condition to come true. */
  *catchUp(condition: () => boolean): Task {
    this.refresh()
    yield* within(this.runtime.timing.suspicionMs, this.changed.until(condition))
  }

  applyLog(log: EventLog): void {
    const known = this.log
    if (log.version < known.version || log.settled < known.settled) return
    this.log = log
    for (const event of log.events) {
      if (event.version <= known.version) continue
      this.shard?.applyEvent(event)
      this.parts.onEvent(event)
      const { displaced, lost } = event
      const { id, neighbours = [] } = this.place ?? {}
      // A lost prefix may be that of a son which this member has not heard of. It must ask for its place
      // first, or it would take the restored entries and set them aside for nobody.
      const moved =
        displaced.includes(this.runtime.peer) ||
        (id !== undefined && lost.some((prefix) => overlap(prefix, id)))
      if (moved) this.place = undefined
      if (moved || neighbours.some(({ contact }) => displaced.includes(contact.peer)))
        this.outdated = true
    }
    this.changed.notify()
  }

  /** Takes in a father's or a son's new id. If the notice is lost, routes are only longer. */
  *applyNotice(notice: IdNotice): Task {
    const { version, leaf } = notice
    const { place } = this
    const bit = place && differingBit(place.id, leaf.id)
    if (place === undefined || bit === undefined || leaf.id.length > KEY_BITS) return
    if (place.neighbours[bit]?.contact.peer !== leaf.contact.peer) {
      const nearer = neighbourKey(place.id, bit).startsWith(leaf.id)
      if (!nearer || !(yield* verifyId(this.runtime, this.head.peer, notice))) return
    }
    if (version >= this.log.version) place.neighbours[bit] = leaf
  }

  close(): void {
    this.tasks.close()
    this.place = this.shard = undefined
  }

  /** A shard that was still being filled is dropped, since the new head knows of no transfer or restoration. */
  private inherit({ log, owned, place, restoring }: Membership): void {
    if (owned !== undefined && restoring === 0) {
      owned.forSons.clear()
      this.shard = owned
      this.place = place
    }
    const holders = joinTickets(this.shard?.tickets.map(packTicket) ?? [])
    this.last = { version: log.version, id: this.place?.id, holders }
  }

  private *keepPlace(): Task {
    const { runtime, scope, termId, ticket } = this
    const session = runtime.nonce()
    const father = this.parts.findFather && (yield* this.parts.findFather)
    // An owner is not told when its entries have been restored, so it keeps asking.
    const mustAsk = (): boolean =>
      this.refreshWanted || this.outdated || this.transfer.state === 'failed' || this.restoring > 0
    for (let attempt = 0; ; attempt++) {
      if (!mustAsk()) attempt = 0
      yield* this.changed.until(mustAsk)
      const lost = this.transfer.state === 'failed' ? this.transfer.prefix : undefined
      this.refreshWanted = false
      const request = {
        scope,
        termId,
        ticket,
        session,
        father,
        lost,
        unplaced: this.place === undefined,
        mirrored: this.mirrored || undefined,
        last: this.last
      }
      const reply = yield* runtime.endpoint.insist(this.head, GET_PLACE, request)
      if (reply?.log === undefined) this.parts.group.heartbeatNow()
      else this.applyLog(reply.log)
      // A later event may have overtaken the reply, which is then out of date.
      if (reply?.log?.version === this.log.version) {
        if (lost !== undefined) this.transfer = { state: 'idle' }
        this.takePlace(reply)
      } else {
        this.refreshWanted = true
      }
      if (mustAsk()) yield* runtime.backoff(attempt)
    }
  }

  private takePlace({ id, neighbours, split, certificate, departed }: PlaceReply): void {
    const { endpoint, host, settings } = this.runtime
    const before = this.place?.id
    if (departed !== undefined) this.shard?.dropHolders(unpackTickets(departed))
    this.last = undefined
    this.outdated = false
    this.place =
      id === undefined || neighbours.length !== id.length ? undefined : { id, neighbours }
    // With no split, this member has been moved away from the id for which it was fetching entries.
    if (id === undefined || split === undefined) this.cancelTransfer()
    if (id === undefined) {
      // A member that has become a client gives up its share of the index.
      this.shard = undefined
      this.transfer = { state: 'idle' }
    } else {
      const isNew = this.shard === undefined
      const shard = (this.shard ??= new Shard(split?.id ?? id, settings, this.mirrored))
      if (isNew && split !== undefined) {
        this.transfer = {
          state: 'running',
          cancel: this.tasks.spawn(this.runTransfer(shard, split))
        }
      }
      if (this.transfer.state === 'idle') shard.reshape(id)
      if (id !== before) {
        const { scope, termId, log } = this
        const notice = {
          scope,
          termId,
          version: log.version,
          leaf: { id, contact: host.contact() },
          certificate
        }
        endpoint.tell(
          neighbours.map(({ contact }) => contact),
          NEW_ID,
          notice
        )
      }
    }
    this.changed.notify()
    this.parts.group.notify()
  }

  private *runTransfer(shard: Shard, split: Split): Task {
    const succeeded = yield* fetchEntries(this, shard, split)
    this.transfer = succeeded ? { state: 'idle' } : { state: 'failed', prefix: split.id }
    if (succeeded && this.place !== undefined) shard.reshape(this.place.id)
    this.changed.notify()
    this.parts.group.notify()
  }

  private cancelTransfer(): void {
    if (this.transfer.state !== 'running') return
    this.transfer.cancel()
    this.transfer = { state: 'idle' }
  }
}
