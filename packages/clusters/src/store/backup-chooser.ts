import { Recent, type Contact } from '@libp2p-overlays/core/protocol'
import type { Directory } from '../directory/index.ts'
import type { Leader } from '../group/index.ts'

type Parts = Pick<Directory, 'runtime' | 'table' | 'view'>

/** Chooses the backups for the clusters that this node heads. */
export class BackupChooser {
  private readonly parts: Parts
  /** Until when each peer that has declined is not asked again. */
  private readonly declined = new Recent<string, number>(1024)

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Returns nothing if there are not two peers that would do. */
  choose(leader: Leader, present: readonly Contact[]): [Contact, Contact] | undefined {
    const { detector, host, peer: self } = this.parts.runtime
    let first: Contact | undefined
    for (const contact of this.candidates(leader, present)) {
      const { peer } = contact
      const declinedUntil = this.declined.get(peer)
      // A set that works is not given up for a peer that has ever declined.
      const mayRetry =
        present.length === 0 ? (declinedUntil ?? 0) <= host.now() : present.includes(contact)
      const willing = (declinedUntil === undefined || mayRetry) && contact.addresses.length > 0
      if (peer === self || peer === first?.peer || !willing || !detector.isResponsive(peer))
        continue
      if (first !== undefined) return [first, contact]
      first = contact
    }
    return undefined
  }

  decline(peer: string): void {
    const { host, timing } = this.parts.runtime
    this.declined.set(peer, host.now() + timing.declinedBackupMs)
  }

  /**
   * Deputies come first, because one of them will take over and can keep its copy. A cluster with too few
   * borrows the heads just before this one in the table, which spreads that load, and then any peer.
   */
  private *candidates(leader: Leader, present: readonly Contact[]): Generator<Contact, void> {
    const { runtime, table, view } = this.parts
    yield* leader.upgradedDeputies
    yield* present

    const { heads } = table
    const [own = 0] = heads.codesOf(runtime.peer)
    const ring = [...heads.contacts.slice(own), ...heads.contacts.slice(0, own)].reverse()
    const others = [...ring, ...(view.current?.deputies ?? []), ...runtime.knownPeers.all()]
    for (const contact of others)
      if (contact !== undefined && !runtime.crowding.isCrowded(contact.peer)) yield contact
  }
}
