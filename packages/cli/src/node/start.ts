/** The libp2p node that the commands run. */
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import type { Overlay, OverlayInit } from '@libp2p-overlays/core'
import { identify } from '@libp2p/identify'
import type { Libp2p } from '@libp2p/interface'
import { tcp } from '@libp2p/tcp'
import { createLibp2p, type Libp2pOptions } from 'libp2p'
import { messageOf } from '../errors.ts'
import type { Terminal } from '../terminal.ts'
import { Advertiser } from './advertiser.ts'
import type { Place } from './place.ts'

export type OverlayNode = Libp2p<{ overlay: Overlay }>

/** libp2p takes 5 connections a second from a host, which a script on this one soon exceeds */
const UNLIMITED = ['/ip4/127.0.0.1/ipcidr/32', '/ip6/::1/ipcidr/128']

export async function startNode(
  { entry, name, bootstrap }: Place,
  init: OverlayInit,
  options: Libp2pOptions = {}
): Promise<OverlayNode> {
  const advertiser = new Advertiser()
  const node = await createLibp2p({
    ...options,
    addresses: { ...options.addresses, announceFilter: advertiser.order },
    start: false,
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    connectionManager: { allow: UNLIMITED },
    services: {
      identify: identify(),
      advertiser: advertiser.service,
      overlay: entry.factory({ ...init, name, bootstrap })
    }
  })
  try {
    await node.start()
  } catch (cause) {
    // libp2p's own message has a stack trace for each address
    const problem = /\blisten (E[A-Z]+.*)/.exec(messageOf(cause))?.[1]
    if (problem === undefined && (cause as Error).name !== 'UnsupportedListenAddressesError')
      throw cause
    throw new Error(
      `Could not listen (${problem ?? 'the address is not plain TCP'}). Give --listen a free port on an address of this host; port 0 picks one.`,
      { cause }
    )
  }
  advertiser.confirmListeners()
  return node
}

export async function join(
  node: OverlayNode,
  { overlay, name }: Place,
  signal: AbortSignal,
  terminal: Terminal
): Promise<void> {
  try {
    await terminal.during('Joining the overlay', node.services.overlay.ready({ signal }))
  } catch (cause) {
    if ((cause as Error).name !== 'NotJoinedError') throw cause
    throw new Error(
      `${messageOf(cause)}\nCheck that a node runs at that address, with --overlay ${overlay} and --name ${name}.`,
      { cause }
    )
  }
}
