import assert from 'node:assert/strict'
import { bytes } from './support/nodes.js'
import { overlays } from './support/overlays.js'
import { simulated } from './support/simulated.js'

/** The byte arrays that a node's state machine can reach, each with the way to it. */
function* bytesOf({ process }) {
  const reached = new Map([[process.machine, 'machine']])
  for (const [object, path] of reached) {
    const isCollection = object instanceof Map || object instanceof Set
    for (const [key, value] of isCollection
      ? [...object.values()].entries()
      : Object.entries(object)) {
      if (value instanceof Uint8Array) yield [`${path}.${key}`, value]
      else if (value instanceof Object && value !== process && !reached.has(value))
        reached.set(value, `${path}.${key}`)
    }
  }
}

for (const overlay of overlays) {
  describe(`${overlay.name}: memory`, () => {
    // Decoded bytes are a view of their frame, and small encodings of a pool
    it('keeps no view of a larger buffer', () => {
      const { sim, nodes } = simulated(overlay, 12, (i) => `type ${i % 2}`)
      for (const node of nodes) {
        node.announce({ type: 'type 0', value: node.peer, data: bytes('data') }).wait()
        node.broadcast(bytes('news')).wait()
      }
      sim.run(30_000)
      const kept = nodes.flatMap((node) => [...bytesOf(node)])
      assert.ok(kept.length > 0)
      const views = kept.filter(([, each]) => each.buffer.byteLength > each.byteLength)
      assert.deepEqual(
        views.map(([path]) => path),
        []
      )
    })
  })
}
