/** HUP is for unequal peers: the more one shares, the higher it sits, and nobody keeps an index. */
import { hup } from 'libp2p-overlays/hup'
import { testnet } from 'libp2p-overlays/testnet'
import { once } from 'node:events'

// By default a newcomer takes its place in the tree only after 20 s
const net = await testnet({ overlay: hup, nodes: 7, init: { stabilityDelay: 0 } })
const [first, , , , , freeRider, archive] = net.nodes.map((node) => node.services.overlay)
await first.announce({ type: 'song', value: 'Naima' })

const takes = Array.from({ length: 500 }, (_, i) => ({ type: 'song', value: `Take ${i}` }))
await archive.announce([...takes, { type: 'song', value: 'Giant Steps' }])

// It came last, so it began as a leaf. Positions 1 and 2 are just below the super node.
while (!(archive.status().places[0]?.position <= 2)) await once(archive, 'status')
console.log('the archive has risen to the top of its branch')

for await (const match of freeRider.search({ type: 'song', fuzzy: 'gient step' })) {
  console.log(`found ${match.value}`)
}
await net.stop()
