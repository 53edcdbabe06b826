// One node, which obeys its parent process.
import { testnet } from '@libp2p-overlays/testnet'
import { LevelDatastore } from 'datastore-level'
import { bytes, id, inbox, of, text, values, viewsOf } from './nodes.js'
import { overlays } from './overlays.js'

const [name, init, folder] = process.argv.slice(2)
const { factory } = overlays.find((overlay) => overlay.name === name)
const libp2p = folder === '' ? {} : { datastore: new LevelDatastore(folder) }
await libp2p.datastore?.open()
const net = await testnet({ overlay: factory, nodes: 1, init: JSON.parse(init), libp2p })
const [node] = net.nodes
const box = inbox(node)

const trueTime = Date.now

const commands = {
  announce: (resource) => of(node).announce(resource),
  search: (query) => values(node, query),
  broadcast: (message) => of(node).broadcast(bytes(message)),
  inbox: () => box.messages.map(({ data }) => text(data)),
  gaps: () => box.gaps,
  setClockError: (ms) => void (Date.now = () => trueTime() + ms),
  stopAndStart: () => node.stop().then(() => node.start()),
  view: () => viewsOf([node])[0]
}

process.on('message', async ({ index, command, argument }) => {
  try {
    process.send({ index, result: await commands[command](argument) })
  } catch (error) {
    process.send({ index, error: error.stack })
  }
})
process.on('disconnect', () => net.stop())
process.send({ peer: id(node), address: `${node.getMultiaddrs()[0]}` })
