// A broadcast that meets a change of roles arrives in a few round trips, and does not wait for repair.
import assert from 'node:assert/strict'
import { count } from './support/nodes.js'
import { simulated } from './support/simulated.js'
import { eachOverlay } from './support/suite.js'

/** Twenty round trips of this network. Repair takes 750 ms or more. */
const PROMPT_MS = 200
const network = (seed) => ({ seed, latencyMs: [1, 5] })

function assertPrompt(sim, sender) {
  const others = sim.nodes.filter((node) => node !== sender && node.state === 'running')
  const heard = () => others.map(({ messages }) => messages.length)
  const expected = heard().map((length) => length + 1)
  sender.broadcast(Uint8Array.of(1))
  sim.run(PROMPT_MS)
  assert.deepEqual(heard(), expected, `from ${sender.peer}`)
  sim.run(5000)
  assert.deepEqual(heard(), expected)
}

eachOverlay('a broadcast during a handover, simulated', ({ overlay }) => {
  it("is prompt right after the overlay's first announcement, whoever makes either", () => {
    for (const round of count(27)) {
      const { sim } = simulated(overlay, 0, undefined, network(round))
      for (const i of count(3))
        sim
          .add({ bootstrap: sim.nodes.slice(0, i > 0 ? 1 : 0) })
          .ready()
          .wait()
      sim.nodes[round % 3].announce({ type: 'album', value: 'Blue Train' }).wait()
      assertPrompt(sim, sim.nodes[Math.floor(round / 3) % 3])
    }
  })

  it('is prompt right after any node has stopped', () => {
    for (const round of count(12)) {
      const { sim, nodes } = simulated(overlay, 4, (i) => `type ${i % 2}`, network(round))
      sim.run(30_000)
      const leaver = nodes[round % 4]
      leaver.stop()
      sim.runUntil(() => leaver.state === 'down', 2000)
      assertPrompt(sim, nodes.filter((node) => node !== leaver)[round % 3])
    }
  })
})
