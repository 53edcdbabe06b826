/**
 * Moves a file between two Helia nodes that have never met. The overlay is their only content router:
 * there is no DHT, no gateway and no delegated routing.
 */
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { withBitswap } from '@helia/bitswap'
import { withLibp2pLight } from '@helia/libp2p'
import { unixfs } from '@helia/unixfs'
import { identify } from '@libp2p/identify'
import { tcp } from '@libp2p/tcp'
import { createHeliaLight } from 'helia'
import { createLibp2p } from 'libp2p'
import { pyramid } from 'libp2p-overlays/pyramid'
import { text } from 'node:stream/consumers'

const options = (init) => ({
  addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
  transports: [tcp()],
  connectionEncrypters: [noise()],
  streamMuxers: [yamux()],
  services: { identify: identify(), overlay: pyramid(init) }
})

// A plain member, which holds no blocks. As clients, the other two have links only to it.
const entrance = await createLibp2p(options())

async function createHelia() {
  const init = { bootstrap: entrance.getMultiaddrs(), clientMode: true }
  const helia = withBitswap(withLibp2pLight(createHeliaLight(), options(init)))
  await helia.start()
  return helia
}

const [alice, bob] = [await createHelia(), await createHelia()]
try {
  const cid = await unixfs(alice).addBytes(new TextEncoder().encode('A Love Supreme'))
  await alice.routing.provide(cid)
  console.log(
    `connections from bob to alice: ${bob.libp2p.getConnections(alice.libp2p.peerId).length}`
  )
  console.log(`bob reads: ${await text(unixfs(bob).cat(cid))}`)
} finally {
  await Promise.all([alice.stop(), bob.stop()])
  await entrance.stop()
}
