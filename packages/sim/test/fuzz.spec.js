import assert from 'node:assert/strict'
import { fuzz } from '../../../test/fuzz/run.js'
import { adapters } from '../dist/index.js'

for (const [overlay, adapter] of Object.entries(adapters)) {
  describe(`${overlay}, fuzzed`, () => {
    for (const seed of [1, 2]) {
      it(`takes the truncated, oversized and senseless messages of seed ${seed}`, () => {
        assert.equal(fuzz({ overlay, seed, messages: 15_000 }).messages, 15_000)
      })
    }

    /** The overlay, with something more done to each message that gets as far as a handler. */
    function flawed(flaw) {
      const protocol = adapter.standard()
      const create = (runtime, holdings) => {
        const machine = protocol.create(runtime, holdings)
        for (const handler of runtime.endpoint.handlers.values()) {
          const { run } = handler
          handler.run = (message, from) => {
            flaw(message, machine)
            return run(message, from)
          }
        }
        return machine
      }
      // One seed may happen never to spoil the field in question
      return () => {
        for (let seed = 1; seed <= 10; seed++)
          fuzz({ seed, messages: 50_000, protocol: { ...protocol, create } })
      }
    }

    it('fails if a handler trusts a number deep in a message', () => {
      const trusting = ({ member }) => new Array((member?.number ?? 0) * 4)
      assert.throws(flawed(trusting), /Invalid array length/)
    })

    it('fails if a handler keeps what it is sent', () => {
      const hoarding = (message, machine) =>
        (machine.kept ??= []).push(new Array(500).fill(message))
      assert.throws(flawed(hoarding), /holds \d+ entries/)
    })
  })
}
