/** The CRT overlay can hide who asks: the request goes by way of the asker's own head. */
import { crt } from 'libp2p-overlays/crt'
import { testnet } from 'libp2p-overlays/testnet'

const net = await testnet({ overlay: crt, nodes: 3 })
const [library, head, reader] = net.nodes
await library.services.overlay.announce({ type: 'book', value: 'Middlemarch' })
await head.services.overlay.join('readers')
await reader.services.overlay.join('readers')

const nameOf = (peer) => (peer.equals(head.peerId) ? "the readers' head" : 'the library')
const onProgress = ({ type, detail }) => {
  if (type === 'overlay:path') console.log(`asked ${detail.path.map(nameOf).join(', then ')}`)
}
const key = { type: 'book', value: 'Middlemarch' }
for await (const match of reader.services.overlay.lookup(key, { anonymous: true, onProgress })) {
  console.log(`${nameOf(match.peer)} has ${match.value}`)
}
await net.stop()
