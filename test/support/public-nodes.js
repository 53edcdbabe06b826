/**
 * Runs three nodes of an application, which listen on one address and announce none. It stops the
 * first, and prints what the second then finds of the third.
 *
 * Arguments: the overlay, the IP address to listen on, and the one at which the first is reached.
 */
import { testnet } from '@libp2p-overlays/testnet'
import { collect, id, of, populate } from './nodes.js'
import { overlays } from './overlays.js'

const [name, listen, reach] = process.argv.slice(2)
const { factory } = overlays.find((overlay) => overlay.name === name)
const net = await testnet({
  overlay: factory,
  nodes: 3,
  init: (i) => ({ bootstrap: i === 0 ? [] : [`${reach}/tcp/4001`] }),
  libp2p: (i) => ({ addresses: { listen: [`${listen}/tcp/${4001 + i}`] } })
})
try {
  const [first, second, third] = net.nodes
  await populate(net.nodes, (i) => `type ${i}`)
  await first.stop()
  const matches = await collect(of(second).lookup({ type: 'type 2', value: id(third) }))
  const addresses = matches.flatMap(({ multiaddrs }) => multiaddrs.map(String))
  console.log(JSON.stringify({ holder: id(third), addresses }))
} finally {
  await net.stop()
}
