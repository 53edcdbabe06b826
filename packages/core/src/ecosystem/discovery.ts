import {
  TypedEventEmitter,
  type PeerDiscovery,
  type PeerDiscoveryEvents,
  type PeerInfo
} from '@libp2p/interface'
import { Recent, type Host } from '../runtime/index.ts'
import type { Contact } from '../wire/core.ts'

const MAX_OFFERED = 256

/** Tells libp2p of the members that this node hears of, each once for each set of addresses. */
export class Discovery extends TypedEventEmitter<PeerDiscoveryEvents> implements PeerDiscovery {
  private readonly infoOf: (contact: Contact) => PeerInfo | undefined
  private readonly offered = new Recent<string, string>(MAX_OFFERED)

  constructor(infoOf: (contact: Contact) => PeerInfo | undefined) {
    super()
    this.infoOf = infoOf
  }

  offer(contacts: Contact[], admits: Host['admits']): void {
    for (const contact of contacts) {
      const addresses = contact.addresses.join()
      if (addresses === '' || this.offered.get(contact.peer) === addresses) continue
      this.offered.set(contact.peer, addresses)
      const detail = this.infoOf(contact)
      if (detail === undefined) continue
      admits(contact.peer, (admitted) => {
        if (admitted) this.safeDispatchEvent('peer', { detail })
      })
    }
  }
}
