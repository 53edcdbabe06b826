// Scenario: a long life. Reports the heap after a warm-up, and after 50,000 more calls.
import { testnet } from '@libp2p-overlays/testnet'
import assert from 'node:assert/strict'
import { heapBytes } from '../../bench/heap.ts'
import { bytes, count, holders, of, populate } from './nodes.js'
import { overlays } from './overlays.js'

const { factory } = overlays.find((overlay) => overlay.name === process.argv[2])
const net = await testnet({ overlay: factory, nodes: 4 })
const held = await populate(net.nodes, (i) => `type ${i % 2}`)

/** 450 lookups, 50 broadcasts, and two joins and leaves: of a group, and of the overlay. */
async function round(n) {
  const [member, restless] = [held[n % 4].node, held[3]]
  await Promise.all(
    count(50).map(async (i) => {
      const { node } = held[i % 4]
      await of(node).broadcast(bytes(`${n} ${i}`), { type: i % 2 === 0 ? undefined : 'type 0' })
      for (let j = 0; j < 9; j++) {
        const key = held[(i + j) % 4]
        assert.deepEqual(await holders(node, key), [key.value])
      }
    })
  )
  await of(member).join(`passing ${n}`)
  await of(member).leave(`passing ${n}`)
  const { overlay } = restless.node.services
  await overlay.beforeStop()
  await overlay.start()
  overlay.afterStart()
  await overlay.announce({ type: restless.type, value: restless.value })
}

async function heapAfter(from, to) {
  for (let n = from; n < to; n++) await round(n)
  return heapBytes()
}

// By the end of the warm-up the buffers of broadcasts are full
const [warm, last] = [await heapAfter(0, 90), await heapAfter(90, 190)]
await net.stop()
console.log(JSON.stringify({ warm, last }))
