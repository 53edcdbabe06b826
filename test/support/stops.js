// Stops nodes in the middle of their work. Nothing may be left that keeps this process alive.
import { testnet } from '@libp2p-overlays/testnet'
import { createHook } from 'node:async_hooks'
import { mutePort } from './mute.js'
import { bytes, holders, of, populate } from './nodes.js'
import { overlays } from './overlays.js'

// libp2p has a few short timers of its own that outlast a stop, so only the overlay's are counted
const timers = new Map()
createHook({
  init(id, type) {
    if (type !== 'Timeout') return
    const frames = new Error().stack.split('\n').slice(2)
    const caller = frames.find((frame) => frame.includes('file:'))
    if (caller?.includes('/node_modules/') === false) timers.set(id, caller)
  },
  destroy: (id) => timers.delete(id)
}).enable()

const { factory } = overlays.find((overlay) => overlay.name === process.argv[2])
const net = await testnet({ overlay: factory, nodes: 4 })
const held = await populate(net.nodes, (i) => `type ${i % 2}`)
const mute = await mutePort()
await net.spawn({ bootstrap: [mute.address] })
await mute.dialled
await net.spawn()

const calls = Promise.allSettled(
  net.nodes.flatMap((node) => [
    holders(node, held[1]),
    of(node).announce({ type: 'late', value: 'v' }),
    of(node).broadcast(bytes('late'))
  ])
)
await Promise.all(net.nodes.map((node) => node.stop()))
await calls
mute.close()
await new Promise(setImmediate)
process.send([...timers.values()], () => process.disconnect())
