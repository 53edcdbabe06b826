import type { Group } from '@libp2p-overlays/clusters'
import { Signal, within } from '@libp2p-overlays/core/protocol'
import type { Cancel, Contact, Runtime, Scope, Task } from '@libp2p-overlays/core/protocol'
import { differingBit, KEY_BITS, neighbourKey, overlap } from '../key.ts'
import {
  NEWS,
  PETITION,
  type Birth,
  type Chart,
  type Edict,
  type Event,
  type Leaf,
  type News
} from '../methods.ts'
import { isDeeded } from '../signatures.ts'
import { inherit } from './inheritance.ts'
import { Shard } from './shard.ts'

export interface Place {
  id: string
  /** One for each bit of the id */
  neighbours: Leaf[]
}

interface Parts {
  group: Group
  head: Contact
  termId: number
  ticket: number
  /** Finds a member that agrees to be this one's father */
  court: Task<string | undefined> | undefined
  onEvent: (event: Event) => void
}

/**
 * One member's place in a scope's prefix tree, under one head and one admission. It asks the head for
 * its chart whenever it has reason to think that it has changed.
 */
export class Membership {
  readonly runtime: Runtime
  readonly scope: string
  readonly head: Contact
  readonly termId: number
  readonly ticket: number
  readonly changed = new Signal()
  /** Version zero until the head has answered */
  edict: Edict = { version: 0, settled: 0, events: [] }
  /** Absent for a client, and from the news that this member has been moved until its next chart */
  place: Place | undefined
  shard: Shard | undefined
  /** There is no chart yet, or an event has made it wrong */
  outdated = true

  private readonly parts: Parts
  private readonly tasks: Scope
  private inheriting: Cancel | undefined
  /** A prefix that this member's father could not hand over, until the head knows */
  private lost: string | undefined
  private wanted = true

  constructor(parts: Parts) {
    this.parts = parts
    this.runtime = parts.group.runtime
    this.scope = parts.group.name
    this.head = parts.head
    this.termId = parts.termId
    this.ticket = parts.ticket
    this.tasks = this.runtime.scope()
    this.tasks.spawn(this.petition())
  }

  /** The shard, if it is the one for this member's id. */
  get owned(): Shard | undefined {
    const inherited = this.inheriting === undefined && this.lost === undefined
    return inherited && this.shard?.prefix === this.place?.id ? this.shard : undefined
  }

  /** Whether its chart is true, as far as it knows, and its father has let go. */
  get charted(): boolean {
    return !this.outdated && (this.place === undefined || this.owned !== undefined)
  }

  /** The latest unsettled event that lost the index of any key of this member's, or zero. */
  get restoring(): number {
    const id = this.place?.id
    if (id === undefined) return 0
    const concerns = ({ lost }: Event): boolean => lost.some((prefix) => overlap(prefix, id))
    return this.edict.events.findLast(concerns)?.version ?? 0
  }

  /** Whether the head has this member down as one that owns no keys. */
  get isClient(): boolean {
    return this.parts.group.isClient
  }

  refresh(): void {
    this.wanted = true
    this.changed.notify()
  }

  /** Asks the head, and waits a moment for something to come true. */
  *catchUp(condition: () => boolean): Task {
    this.refresh()
    yield* within(this.runtime.timing.suspicionMs, this.changed.until(condition))
  }

  heed(edict: Edict): void {
    const known = this.edict
    if (edict.version < known.version || edict.settled < known.settled) return
    this.edict = edict
    for (const event of edict.events) {
      if (event.version <= known.version) continue
      this.shard?.heed(event)
      this.parts.onEvent(event)
      const { displaced, lost } = event
      const id = this.place?.id
      // A father that has yet to hear of a split would set the restored entries aside for nobody
      const moved =
        displaced.includes(this.runtime.peer) ||
        (id !== undefined && lost.some((prefix) => overlap(prefix, id)))
      if (moved) this.place = undefined
      if (
        moved ||
        this.place?.neighbours.some(({ contact }) => displaced.includes(contact.peer)) === true
      ) {
        this.outdated = true
      }
    }
    this.changed.notify()
  }

  /** Takes in a father's or a son's new id. Without it routes would only be longer. */
  *hear(news: News): Task {
    const { version, leaf } = news
    const { place } = this
    const bit = place && differingBit(place.id, leaf.id)
    if (place === undefined || bit === undefined || leaf.id.length > KEY_BITS) return
    if (place.neighbours[bit]?.contact.peer !== leaf.contact.peer) {
      const nearer = neighbourKey(place.id, bit).startsWith(leaf.id)
      if (!nearer || !(yield* isDeeded(this.runtime, this.head.peer, news))) return
    }
    if (version >= this.edict.version) place.neighbours[bit] = leaf
  }

  close(): void {
    this.tasks.close()
    this.place = this.shard = undefined
  }

  private *petition(): Task {
    const { runtime, scope, termId, ticket } = this
    const session = runtime.nonce()
    const father = this.parts.court && (yield* this.parts.court)
    // An owner is not told when its index has been restored, so it keeps asking
    const due = (): boolean =>
      this.wanted || this.outdated || this.lost !== undefined || this.restoring > 0
    for (let attempt = 0; ; attempt++) {
      if (!due()) attempt = 0
      yield* this.changed.until(due)
      const { lost } = this
      this.wanted = false
      const chart = yield* runtime.endpoint.insist(this.head, PETITION, {
        scope,
        termId,
        ticket,
        session,
        father,
        lost,
        unplaced: this.place === undefined
      })
      if (chart?.edict === undefined) this.parts.group.stir()
      else this.heed(chart.edict)
      if (chart?.edict?.version === this.edict.version) {
        if (lost !== undefined) this.lost = undefined
        this.adopt(chart)
      } else {
        this.wanted = true
      }
      if (due()) yield* runtime.backoff(attempt)
    }
  }

  private adopt({ id, neighbours, birth, deed }: Chart): void {
    const { endpoint, host, settings } = this.runtime
    const before = this.place?.id
    this.outdated = false
    this.place =
      id === undefined || neighbours.length !== id.length ? undefined : { id, neighbours }
    if (id !== undefined) {
      const born = this.shard === undefined
      const shard = (this.shard ??= new Shard(birth?.id ?? id, settings))
      if (born && birth !== undefined)
        this.inheriting = this.tasks.spawn(this.inherit(shard, birth))
      if (birth === undefined) this.disinherit()
      if (this.inheriting === undefined && this.lost === undefined) shard.reshape(id)
      if (id !== before) {
        const news = {
          scope: this.scope,
          termId: this.termId,
          version: this.edict.version,
          leaf: { id, contact: host.contact() },
          deed
        }
        endpoint.tell(
          neighbours.map(({ contact }) => contact),
          NEWS,
          news
        )
      }
    } else {
      // A member that has become a client gives its share of the index up
      this.disinherit()
      this.shard = this.lost = undefined
    }
    this.changed.notify()
    this.parts.group.touch()
  }

  private *inherit(shard: Shard, birth: Birth): Task {
    const whole = yield* inherit(this, shard, birth)
    this.inheriting = undefined
    if (!whole) this.lost = birth.id
    else if (this.place !== undefined) shard.reshape(this.place.id)
    this.changed.notify()
    this.parts.group.touch()
  }

  /** This member has been moved away from the id that it was born with. */
  private disinherit(): void {
    this.inheriting?.()
    this.inheriting = undefined
  }
}
