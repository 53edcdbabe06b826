import type { Libp2p, PeerId } from '@libp2p/interface'

/** Which peers cannot reach each other. It goes by peer id, so a divide outlasts a restart. */
export class Divides {
  private readonly pairs = new Set<string>()

  separates(a: PeerId, b: PeerId): boolean {
    return this.pairs.has(`${a} ${b}`)
  }

  add(a: Libp2p, b: Libp2p): void {
    this.pairs.add(`${a.peerId} ${b.peerId}`).add(`${b.peerId} ${a.peerId}`)
    for (const connection of [...a.getConnections(b.peerId), ...b.getConnections(a.peerId)]) {
      connection.abort(new Error('The testnet has cut this connection'))
    }
  }

  clear(): void {
    this.pairs.clear()
  }
}
