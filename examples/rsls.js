/** RSLS is for a type too large for one peer: its members share the index between them. */
import { rsls } from 'libp2p-overlays/rsls'
import { testnet } from 'libp2p-overlays/testnet'

const net = await testnet({ overlay: rsls, nodes: 6 })
const overlays = net.nodes.map((node) => node.services.overlay)
for (const overlay of overlays) await overlay.join('chunk')

const chunks = Array.from({ length: 3000 }, (_, i) => ({ type: 'chunk', value: `chunk ${i}` }))
await overlays[0].announce(chunks)

const shares = overlays.map((overlay) => overlay.status().clusters[0].entries)
console.log(`${shares.reduce((sum, each) => sum + each)} entries are indexed, two for each chunk`)
console.log(`by ${shares.filter((entries) => entries > 0).length} members`)
for await (const match of overlays[5].lookup({ type: 'chunk', value: 'chunk 2718' })) {
  console.log(`found ${match.value}`)
}
await net.stop()
