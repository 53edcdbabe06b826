import type { Logger } from '@libp2p/interface'
import type { Limits } from '../interface.ts'
import type { Holdings } from '../resources/index.ts'
import { suspend, type Task } from '../runtime/index.ts'
import { checkResource, checkType } from '../validation/index.ts'
import type { Contact } from '../wire/core.ts'
import { KnownPeers } from '../wire/stored.ts'
import { Journal } from './journal.ts'
import { entryName, PEERS } from './names.ts'
import type { Records } from './records.ts'
import { replay, type Replay } from './replay.ts'

const MAX_PEERS = 8

interface Parts {
  records: Records
  holdings: Holdings
  limits: Limits
  peer: string
  log: Logger
  /** Tells the user something that they should see without turning the log on */
  warn: (message: string) => void
}

/** Keeps what a node needs after a restart: its holdings, and a few peers to join through. */
export class Store {
  /** The peers through which this node can join again */
  peers: Contact[] = []

  private readonly parts: Parts
  /** There is none until the store has been loaded */
  private journal: Journal | undefined
  private peersChanged = false
  /** The latest round of writes. It resolves with its error, if any. */
  private last: Promise<Error | undefined> = Promise.resolve(undefined)
  /** Whether that round has yet to begin, so that it will include any change that is made now */
  private queued = false

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Fills the holdings from the datastore, the first time. It changes nothing if it throws. */
  async load(): Promise<void> {
    if (this.journal !== undefined) return
    const { records, holdings, peer, log } = this.parts
    const bodies = await records.read()
    const known = records.decode(PEERS, KnownPeers, bodies.get(PEERS) ?? new Uint8Array())
    const arePeersTorn = bodies.has(PEERS) && bodies.get(PEERS) === undefined
    const found = replay(records, bodies)
    try {
      this.checkLimits(found)
    } catch (error) {
      const refusal = error as Error
      refusal.message = `The resources in the datastore do not fit this node's limits. ${refusal.message}`
      throw refusal
    }
    this.reportLosses(found, arePeersTorn)

    for (const [type, resources] of found.groups) {
      holdings.join(type)
      for (const resource of resources) holdings.put(resource)
    }
    const journal = (this.journal = new Journal(this.parts, found))
    holdings.onChange = (type, value) => {
      journal.mark(type, value)
      this.schedule()
    }
    this.peers = known.contacts.filter((contact) => contact.peer !== peer)
    log('loaded %d resources and %d peers', holdings.size, this.peers.length)

    // Writing what was recovered makes the store whole, so that the next start has nothing to report
    this.peersChanged = arePeersTorn
    if (found.repaired || arePeersTorn) await this.drain()
  }

  /**
   * Updates the stored peers. One that is still known keeps its place, so that a steady overlay
   * causes no writes.
   */
  remember(knownPeers: Contact[]): void {
    const dialable = knownPeers.filter(({ addresses }) => addresses.length > 0)
    const known = new Map(dialable.map((contact) => [contact.peer, contact]))
    const kept = this.peers.flatMap(({ peer }) => known.get(peer) ?? [])
    // A node that is cut off knows nobody, and needs its old peers most
    const lost = this.peers.filter(({ peer }) => !known.has(peer))
    const peers = [...new Set([...kept, ...dialable, ...lost])].slice(0, MAX_PEERS)
    if (textOf(peers) === textOf(this.peers)) return
    this.peers = peers
    this.peersChanged = true
    this.schedule()
  }

  /** Ends when all changes so far are in the datastore, or throws the datastore's error. */
  *save(): Task {
    this.schedule()
    const error = yield* suspend<Error | undefined>((resume) => {
      void this.last.then(resume)
      return () => {}
    })
    if (error !== undefined) throw error
  }

  /** Tries once more to write what is left, and resolves when nothing is being written. */
  async drain(): Promise<void> {
    this.schedule()
    await this.last
  }

  private checkLimits({ groups, lost, limits: earlier }: Replay): void {
    const { holdings, limits, warn } = this.parts
    const resources = [...groups.values()].flat()
    for (const type of groups.keys()) checkType(type, limits)
    for (const resource of resources) checkResource(resource, limits)
    try {
      holdings.checkRoom(groups.keys(), resources)
    } catch (error) {
      // A crash can keep an announcement and lose the withdrawal that made room for it. So an excess
      // stops the start only if it comes from limits that the user has lowered.
      const wasLowered =
        earlier === undefined
          ? lost === undefined
          : limits.maxResources < earlier.maxResources ||
            limits.maxTypesPerPeer < earlier.maxTypesPerPeer
      if (wasLowered) throw error
      warn(
        `${(error as Error).message}, because a crash has undone a withdrawal. It keeps them all, and others may not find the excess. Withdraw or leave what it should not hold.`
      )
    }
  }

  private reportLosses({ lost }: Replay, arePeersTorn: boolean): void {
    const { records, warn } = this.parts
    const { lookalike, prefix } = records.location
    if (lost !== undefined) {
      warn(
        `The journal is incomplete from ${records.keyOf(entryName(lost))} on, as happens after a power cut. The node starts with the entries that are left, so its latest announcements and withdrawals may be undone.`
      )
    }
    if (arePeersTorn) {
      warn(
        `The record ${records.keyOf(PEERS)} is incomplete, as happens after a power cut. The node starts without the peers that it remembered.`
      )
    }
    if (lookalike !== undefined) {
      warn(
        `The records under ${lookalike} belong to an overlay whose name differs from this one's only in case. They are left alone, and this overlay begins under ${prefix} with none.`
      )
    }
  }

  private schedule(): void {
    const { journal } = this
    if (this.queued || journal === undefined) return
    this.queued = true
    this.last = this.last.then(() => this.write(journal))
  }

  private async write(journal: Journal): Promise<Error | undefined> {
    const { records, log } = this.parts
    const { peersChanged, peers: contacts } = this
    this.queued = this.peersChanged = false
    try {
      await journal.write()
      if (peersChanged) await records.write(PEERS, KnownPeers.encode({ contacts }))
    } catch (error) {
      log.error('could not write to the datastore - %e', error)
      this.peersChanged ||= peersChanged
      return error as Error
    }
    // The changes are safe, and the next round tries this again
    await journal.compact().catch((error) => log.error('could not compact - %e', error))
    return undefined
  }
}

function textOf(contacts: Contact[]): string {
  return contacts.map(({ peer, addresses }) => `${peer} ${addresses.join()}`).join()
}
