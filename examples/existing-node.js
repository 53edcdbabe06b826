/**
 * Adds the pyramid overlay to an application's own libp2p nodes. One announces an album; the other
 * finds it, searches for it, and sends a message to all who hold albums.
 */
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { identify } from '@libp2p/identify'
import { tcp } from '@libp2p/tcp'
import { createLibp2p } from 'libp2p'
import { pyramid } from 'libp2p-overlays/pyramid'
import { once } from 'node:events'

function createNode(bootstrap) {
  return createLibp2p({
    addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    // The overlay is one more service. It needs identify beside it.
    services: { identify: identify(), overlay: pyramid({ bootstrap }) }
  })
}

const alice = await createNode([])
const bob = await createNode(alice.getMultiaddrs())
const nameOf = (peer) => (peer.equals(alice.peerId) ? 'alice' : 'bob')

try {
  // Once this resolves, every member finds it: there is nothing else to wait for
  await alice.services.overlay.announce({ type: 'album', value: 'Blue Train' })

  const { overlay } = bob.services
  for await (const match of overlay.lookup({ type: 'album', value: 'Blue Train' })) {
    const connection = await bob.dial(match.multiaddrs)
    console.log(`lookup: ${nameOf(connection.remotePeer)} has ${match.value}`)
  }
  for await (const match of overlay.search({ type: 'album', fuzzy: 'blu trian', distance: 2 })) {
    console.log(`search: ${nameOf(match.peer)} has ${match.value}`)
  }

  const arrival = once(alice.services.overlay, 'message')
  await overlay.broadcast(new TextEncoder().encode('Any more Coltrane?'), { type: 'album' })
  const [{ detail }] = await arrival
  console.log(`message: ${nameOf(detail.from)} asks "${new TextDecoder().decode(detail.data)}"`)
} finally {
  await bob.stop()
  await alice.stop()
}
