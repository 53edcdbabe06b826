import type { Logger, PeerId, PeerStore, TagOptions } from '@libp2p/interface'

/** Above kad-dht's ordinary peers, below gossipsub's mesh */
const TAG_VALUE = 50

/** Tells libp2p's connection pruner which peers the overlay has links with. */
export class Tags {
  private readonly peerStore: PeerStore
  private readonly name: string
  private readonly log: Logger
  private readonly tagged = new Map<string, PeerId>()
  private readonly writes = new Set<Promise<unknown>>()

  constructor(peerStore: PeerStore, name: string, log: Logger) {
    this.peerStore = peerStore
    this.name = name
    this.log = log
  }

  add(id: PeerId): void {
    this.tagged.set(id.toString(), id)
    this.write(id, { value: TAG_VALUE })
  }

  remove(peer: string): void {
    const id = this.tagged.get(peer)
    if (id === undefined) return
    this.tagged.delete(peer)
    this.write(id, undefined)
  }

  async written(): Promise<void> {
    await Promise.all(this.writes)
  }

  /** The peer store locks each peer's record, so writes take effect in this order. */
  private write(id: PeerId, tag: TagOptions | undefined): void {
    const write = this.peerStore
      .merge(id, { tags: { [this.name]: tag } })
      .catch((error: unknown) => {
        this.log.error('could not update the tag of %p - %e', id, error)
      })
      .finally(() => this.writes.delete(write))
    this.writes.add(write)
  }
}
