import type { Logger } from '@libp2p/interface'
import { checkResource, checkType } from '../driver/arguments.ts'
import type { Limits } from '../interface.ts'
import { suspend, type Task } from '../kernel/task.ts'
import type { Holdings } from '../resources/holdings.ts'
import type { Contact } from '../wire/core.ts'
import { KnownPeers } from '../wire/stored.ts'
import { Journal } from './journal.ts'
import type { Records } from './records.ts'

const PEERS = 'peers'
const MAX_PEERS = 8

interface Parts {
  records: Records
  holdings: Holdings
  limits: Limits
  peer: string
  log: Logger
}

/** Keeps what a node needs after a restart: its holdings, and a few peers to join through. */
export class Store {
  /** The ways back into the overlay */
  peers: Contact[] = []

  private readonly parts: Parts
  private readonly journal: Journal
  private loaded = false
  private peersChanged = false
  /** The latest round of writes. It resolves with its error, if any. */
  private last: Promise<Error | undefined> = Promise.resolve(undefined)
  /** Whether that round has yet to begin, and so will have any change made now */
  private queued = false

  constructor(parts: Parts) {
    this.parts = parts
    this.journal = new Journal(parts.records, parts.holdings, parts.peer)
  }

  /** Fills the holdings from the datastore, the first time. It changes nothing if it throws. */
  async load(): Promise<void> {
    if (this.loaded) return
    const { records, holdings, limits, log } = this.parts
    const bodies = await records.read()
    const known = records.decode(PEERS, KnownPeers, bodies.get(PEERS) ?? new Uint8Array())
    const groups = this.journal.replay(bodies)
    const resources = [...groups.values()].flat()
    try {
      for (const type of groups.keys()) checkType(type, limits)
      for (const resource of resources) checkResource(resource, limits)
      holdings.checkRoom(groups.keys(), resources)
    } catch (error) {
      const refusal = error as Error
      refusal.message = `The resources in the datastore do not fit this node's limits. ${refusal.message}`
      throw refusal
    }

    for (const type of groups.keys()) holdings.join(type)
    for (const resource of resources) holdings.put(resource)
    holdings.onChange = (type, value) => {
      this.journal.mark(type, value)
      this.schedule()
    }
    this.peers = known.contacts.filter(({ peer }) => peer !== this.parts.peer)
    this.loaded = true
    log('loaded %d resources and %d peers', resources.length, this.peers.length)
  }

  /** Those that are stored stay while they are known, so that a steady overlay causes no writes. */
  remember(acquaintances: Contact[]): void {
    const dialable = acquaintances.filter(({ addresses }) => addresses.length > 0)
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
    if (this.loaded) this.schedule()
    await this.last
  }

  private schedule(): void {
    if (this.queued) return
    this.queued = true
    this.last = this.last.then(() => this.write())
  }

  private async write(): Promise<Error | undefined> {
    const { records, log } = this.parts
    const { peersChanged, peers: contacts } = this
    this.queued = this.peersChanged = false
    try {
      await this.journal.write()
      if (peersChanged) await records.write(PEERS, KnownPeers.encode({ contacts }))
    } catch (error) {
      log.error('could not write to the datastore - %e', error)
      this.peersChanged ||= peersChanged
      return error as Error
    }
    // The changes are safe, and the next round tries this again
    await this.journal.compact().catch((error) => log.error('could not compact - %e', error))
    return undefined
  }
}

function textOf(contacts: Contact[]): string {
  return contacts.map(({ peer, addresses }) => `${peer} ${addresses.join()}`).join()
}
