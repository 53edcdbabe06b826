import { TypedEventEmitter, type PeerDiscovery, type PeerDiscoveryEvents } from '@libp2p/interface'
import type { Admission } from '../driver/admission.ts'
import type { Peers } from '../driver/peers.ts'
import { Recent } from '../runtime/recent.ts'
import type { Contact } from '../wire/core.ts'

const MAX_OFFERED = 256

/** Tells libp2p of the members that this node hears of, each once for each set of addresses. */
export class Discovery extends TypedEventEmitter<PeerDiscoveryEvents> implements PeerDiscovery {
  private readonly peers: Peers
  private readonly offered = new Recent<string, string>(MAX_OFFERED)

  constructor(peers: Peers) {
    super()
    this.peers = peers
  }

  offer(contacts: Contact[], admission: Admission): void {
    for (const contact of contacts) {
      const addresses = contact.addresses.join()
      if (addresses === '' || this.offered.get(contact.peer) === addresses) continue
      this.offered.set(contact.peer, addresses)
      const detail = this.peers.info(contact)
      if (detail === undefined) continue
      admission.ofAuthor(contact.peer, (admitted) => {
        if (admitted) this.safeDispatchEvent('peer', { detail })
      })
    }
  }
}
