import type { Refusal, Runtime } from '@libp2p-overlays/core/protocol'
import type { Leader } from '../group/index.ts'
import type { Member, Upload, Writer } from '../wire/index.ts'
import { emptyEntries, type Entries, type Inheritance, type ReadableStore } from './records.ts'

/** What a head has been sent by its members, and whether that is all they hold. */
export class HeadStore implements ReadableStore {
  readonly entries: Entries
  /** The term whose store this one goes on from, if it did not begin empty. */
  readonly inheritedTermId: number | undefined
  /** The members' tickets, added modulo 2^32. Answers whose tickets come to this are from all of them. */
  ticketSum = 0
  /** Is called after a holder's record has changed, with the values that have changed along with it. */
  onChange: ((holder: string, values: Iterable<string>) => void) | undefined

  private readonly runtime: Pick<Runtime, 'host'>
  private readonly leader: Leader
  /** The members that may hold resources which they have yet to upload to this head. */
  private readonly awaited = new Set<string>()
  /** The holders of an inherited store that have yet to be heard from, and until when they are listed. */
  private readonly unheard = new Map<string, number>()
  /** The holders that have written to the backups alone, and the number that their uploads must reach. */
  private readonly ahead = new Map<string, number>()
  /** The number that each holder's uploads have reached. */
  private readonly sequences = new Map<string, number>()

  constructor(
    runtime: Pick<Runtime, 'host' | 'settings'>,
    leader: Leader,
    offered: Inheritance | undefined
  ) {
    // The last head stays on the roster only if it has stepped down by itself.
    if (offered !== undefined && leader.roster.get(offered.head) === undefined)
      offered.entries.removeHolder(offered.head)
    const inheritance = offered !== undefined && fits(offered, leader) ? offered : undefined
    this.runtime = runtime
    this.leader = leader
    this.entries = inheritance?.entries ?? emptyEntries(runtime.settings)
    this.inheritedTermId = inheritance?.termId

    for (const { contact, ticket } of leader.roster.values()) {
      const { peer } = contact
      this.ticketSum = (this.ticketSum + ticket) >>> 0
      if (inheritance === undefined) this.awaited.add(peer)
      else if (this.entries.holders.has(peer))
        this.unheard.set(peer, inheritance.trustedUntil(peer))
    }
    leader.listeners.push({
      added: (member) => this.add(member),
      moved: (member) => this.move(member),
      removed: (member) => this.remove(member)
    })
  }

  get complete(): boolean {
    const { awaited, ahead, leader } = this
    return awaited.size + ahead.size === 0 && leader.recoveryMs === 0 && leader.uncontested
  }

  /** Whether the backups have confirmed a write that has yet to reach this store. */
  get isBehind(): boolean {
    return this.ahead.size > 0
  }

  /** The holders of those writes. */
  get holdersAhead(): Iterable<string> {
    return this.ahead.keys()
  }

  /** The members that may be dead, for all that this head knows. */
  get suspects(): string[] {
    return [...new Set([...this.leader.suspects, ...this.unheard.keys()])]
  }

  mayList(holder: string): boolean {
    const trustedUntil = this.unheard.get(holder)
    const trusted = trustedUntil === undefined || this.runtime.host.now() < trustedUntil
    return trusted && !this.ahead.has(holder)
  }

  /**
   * Returns the changes that are over this node's limits, and were left out. Returns nothing if the upload
   * builds on earlier ones that this store lacks.
   */
  apply({ contact }: Member, upload: Upload): Refusal[] | undefined {
    const { ticket, stamp, first, resendDone, joined, changes, sequence = 0 } = upload
    const { entries } = this
    const holder = contact.peer
    const last = entries.holders.get(holder)
    if (last === undefined && !first) return undefined
    if (stamp <= (last?.stamp ?? 0)) return stamp === last?.stamp ? last.refusals : []

    const replaced = first ? [...entries.index.valuesOf(holder)] : []
    if (first && last !== undefined) {
      entries.removeHolder(holder)
      this.awaited.add(holder)
    }
    const { hasResources } = upload
    const deregisters = upload.sequence !== undefined
    const record = {
      contact,
      ticket,
      stamp,
      joined,
      deregisters,
      hasResources,
      refusals: [] as Refusal[]
    }
    record.refusals = entries.apply(holder, record, changes) ?? []
    if (resendDone) this.awaited.delete(holder)
    this.unheard.delete(holder)
    this.sequences.set(holder, sequence)
    if (sequence >= (this.ahead.get(holder) ?? Infinity)) this.ahead.delete(holder)
    this.onChange?.(holder, [...replaced, ...changes.map(({ value }) => value)])
    return record.refusals
  }

  /** These holders have written to the backups while this head was silent, and will send it the same. */
  expect(writers: Writer[]): void {
    for (const { peer, ticket, sequence } of writers) {
      const isMember = this.leader.roster.get(peer)?.ticket === ticket
      if (isMember && sequence > (this.sequences.get(peer) ?? 0)) this.ahead.set(peer, sequence)
    }
  }

  private add({ contact, ticket }: Member): void {
    // During recovery this may be an old member, whose announcements resolved long ago. At any other
    // time it is a newcomer, whose resources need not be found until its own upload is confirmed.
    if (this.leader.recoveryMs > 0) this.awaited.add(contact.peer)
    this.ticketSum = (this.ticketSum + ticket) >>> 0
  }

  private move({ contact }: Member): void {
    const record = this.entries.holders.get(contact.peer)
    if (record === undefined) return
    record.contact = contact
    this.onChange?.(contact.peer, [])
  }

  private remove({ contact: { peer }, ticket }: Member): void {
    this.entries.removeHolder(peer)
    for (const holders of [this.awaited, this.unheard, this.ahead, this.sequences])
      holders.delete(peer)
    this.ticketSum = (this.ticketSum - ticket) >>> 0
    this.onChange?.(peer, [])
  }
}

/** Whether a copy has only holders that are on the roster. If not, one of the two is out of date. */
function fits({ entries }: Inheritance, { roster }: Leader): boolean {
  return [...entries.holders].every(([peer, { ticket }]) => roster.get(peer)?.ticket === ticket)
}
