import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import type { Overlay } from '@libp2p-overlays/core'
import { gateSymbol, type OverlayComponents } from '@libp2p-overlays/core/driver'
import { identify } from '@libp2p/identify'
import { isStartable, type Connection, type PeerId, type PrivateKey } from '@libp2p/interface'
import { tcp } from '@libp2p/tcp'
import { createLibp2p, type Libp2pOptions } from 'libp2p'
import type { Divides } from './divides.ts'
import { Freezer } from './freezer.ts'
import type { TestNode } from './interface.ts'

/** By default libp2p takes 5 connections a second from one host, and 10 at a time */
const ONE_HOST_LIMITS = { inboundConnectionThreshold: 10_000, maxIncomingPendingConnections: 1000 }

export interface Identity {
  privateKey: PrivateKey
  listen: string[]
}

/** One node, and the means to make it fail. */
export class Host<O extends Overlay> {
  readonly node: TestNode<O>
  readonly freezer: Freezer
  private readonly privateKey: PrivateKey
  private listen: string[] = []
  private killed: Promise<void> | undefined

  private constructor(node: TestNode<O>, freezer: Freezer, privateKey: PrivateKey) {
    this.node = node
    this.freezer = freezer
    this.privateKey = privateKey
  }

  static async start<O extends Overlay>(
    overlay: (components: OverlayComponents) => O,
    options: Libp2pOptions & { privateKey: PrivateKey },
    divides: Divides
  ): Promise<Host<O>> {
    const freezer = new Freezer()
    const isCutOff = (peer: PeerId): boolean =>
      host.killed !== undefined || divides.separates(node.peerId, peer)
    const node = (await createLibp2p({
      addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
      transports: [tcp()],
      connectionEncrypters: [noise()],
      streamMuxers: [yamux()],
      connectionManager: ONE_HOST_LIMITS,
      ...options,
      start: false,
      connectionGater: {
        ...options.connectionGater,
        denyDialPeer: (peer) =>
          isCutOff(peer) || (options.connectionGater?.denyDialPeer?.(peer) ?? false)
      },
      services: {
        identify: identify(),
        ...options.services,
        overlay: (components: OverlayComponents) =>
          overlay(Object.assign(components, { [gateSymbol]: freezer.gate }))
      }
    })) as TestNode<O>
    const host = new Host(node, freezer, options.privateKey)

    // A dial gets past the gater if it names no peer, or was under way when the divide came
    node.addEventListener('connection:open', ({ detail }) => {
      if (isCutOff(detail.remotePeer)) drop(detail)
    })
    node.addEventListener('start', () => {
      host.killed = undefined
      host.listen = node.getMultiaddrs().map((own) => `${own.decapsulate(`/p2p/${node.peerId}`)}`)
    })
    await node.start()
    return host
  }

  get running(): boolean {
    return this.killed === undefined && this.node.status === 'started'
  }

  get identity(): Identity {
    return { privateKey: this.privateKey, listen: this.listen }
  }

  kill(): Promise<void> {
    return (this.killed ??= this.crash())
  }

  private async crash(): Promise<void> {
    const { node } = this
    const { overlay } = node.services
    for (const connection of node.getConnections()) drop(connection)
    // An overlay says goodbye in `beforeStop`, and has none to say if it has stopped already
    if (isStartable(overlay)) await overlay.stop()
    this.freezer.thaw()
    if (node.status === 'stopping') {
      await new Promise((resolve) => node.addEventListener('stop', resolve, { once: true }))
    }
    await node.stop()
  }
}

function drop(connection: Connection): void {
  connection.abort(new Error('The testnet has dropped this connection'))
}
