/** The pyramid is the quickest: a lookup is one round trip, whether it finds something or not. */
import { pyramid } from 'libp2p-overlays/pyramid'
import { testnet } from 'libp2p-overlays/testnet'

const net = await testnet({ overlay: pyramid, nodes: 3 })
const [albums, films, asker] = net.nodes.map((node) => node.services.overlay)
await albums.announce({ type: 'album', value: 'Blue Train' })
await films.announce({ type: 'film', value: 'Metropolis' })

async function find(value) {
  let [holders, hops] = [0, 0]
  const onProgress = ({ type, detail }) => {
    if (type === 'overlay:path') hops = detail.path.length
  }
  for await (const match of asker.lookup({ type: 'film', value }, { onProgress })) {
    if (match.value === value) holders++
  }
  return `${value}: ${holders} found, hops: ${hops}`
}

// The first lookup of a type learns who its head is, and the later ones go straight there
await find('Metropolis')
console.log(await find('Metropolis'))
console.log(await find('Vertigo'))
await net.stop()
