/**
 * A program that uses the overlay beside another of libp2p's packages, to be run on any version of
 * Node. Its first argument names that package. It prints the value that a lookup finds.
 */
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { identify } from '@libp2p/identify'
import { tcp } from '@libp2p/tcp'
import { createLibp2p } from 'libp2p'
import { pyramid } from 'libp2p-overlays/pyramid'

const ALBUM = { type: 'album', value: 'Blue Train' }
const TCP = '/ip4/127.0.0.1/tcp/0'

const nodes = []

async function start({ listen = [], transports = [tcp()], datastore, services }) {
  const node = await createLibp2p({
    addresses: { listen },
    transports,
    datastore,
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    services: { identify: identify(), ...services }
  })
  nodes.push(node)
  return node
}

const member = (options, init) => start({ ...options, services: { overlay: pyramid(init) } })

/** Each resolves with a node that should be able to find the album. */
const SETUPS = {
  async websockets() {
    const { webSockets } = await import('@libp2p/websockets')
    const holder = await member({ listen: [`${TCP}/ws`], transports: [webSockets()] })
    await holder.services.overlay.announce(ALBUM)
    const asker = await member(
      { transports: [webSockets()] },
      { bootstrap: holder.getMultiaddrs() }
    )
    // If this cannot work, the dial fails at once, whereas a lookup would wait for its deadline
    await asker.dial(holder.getMultiaddrs())
    return asker
  },

  async relay() {
    const { circuitRelayServer, circuitRelayTransport } = await import('@libp2p/circuit-relay-v2')
    const relay = await start({ listen: [TCP], services: { relay: circuitRelayServer() } })
    const listen = [`${relay.getMultiaddrs()[0]}/p2p-circuit`]
    const transports = [tcp(), circuitRelayTransport()]
    const init = { runOnLimitedConnection: true }
    const holder = await member({ listen, transports }, init)
    await holder.services.overlay.announce(ALBUM)
    return member({ transports }, { ...init, bootstrap: holder.getMultiaddrs() })
  },

  async 'datastore-fs'(folder) {
    const { FsDatastore } = await import('datastore-fs')
    const datastore = new FsDatastore(folder)
    await datastore.open()
    const holder = await member({ listen: [TCP], datastore })
    await holder.services.overlay.announce(ALBUM)
    await holder.stop()
    return member({ listen: [TCP], datastore })
  }
}

const [name, folder] = process.argv.slice(2)
try {
  const asker = await SETUPS[name](folder)
  for await (const { value } of asker.services.overlay.lookup(ALBUM)) console.log(value)
} finally {
  for (const node of nodes.reverse()) await node.stop()
}
