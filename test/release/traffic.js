import assert from 'node:assert/strict'
import { setTimeout as delay } from 'node:timers/promises'
import { bytes, holders, id, inbox, of, values } from '../support/nodes.js'
import { deadline, eventually, TAKEOVER_MS } from '../support/waiting.js'

/** The rest between two rounds of calls, which leaves the processor to the tests that run beside. */
const REST_MS = 50

let runs = 0

/**
 * Keeps the nodes searching, writing and broadcasting from before `change` begins until after it
 * has ended, and checks every answer and delivery.
 *
 * @param nodes - The nodes that stay throughout
 * @param held - Who holds what, as `populate` returns it. Other holders than `nodes` may come and go.
 */
export async function underTraffic(nodes, held, change) {
  const label = `run ${runs++}`
  const types = [...new Set(held.map(({ type }) => type))]
  const typeOf = (node) => held.find(({ value }) => value === id(node)).type
  const boxes = new Map(nodes.map((node) => [node, inbox(node)]))
  const sent = []

  async function search(asker, type) {
    const found = await values(asker, { type }, deadline(TAKEOVER_MS))
    const expected = held
      .filter((each) => each.type === type)
      .map(({ value }) => value)
      .filter((value) => found.includes(value) || nodes.some((node) => id(node) === value))
    assert.deepEqual(found, expected.sort(), `what a search of ${type} finds`)
  }

  async function write(writer, value) {
    const key = { type: typeOf(writer), value }
    const assertHolders = async (expected) => {
      const asked = nodes.map((asker) => holders(asker, key, deadline(TAKEOVER_MS)))
      for (const found of await Promise.all(asked)) assert.deepEqual(found, expected)
    }
    await of(writer).announce(key, deadline(TAKEOVER_MS))
    await assertHolders([id(writer)])
    await of(writer).withdraw(key, deadline(TAKEOVER_MS))
    await assertHolders([])
  }

  async function read(round) {
    await Promise.all(nodes.flatMap((asker) => types.map((type) => search(asker, type))))
    await write(nodes[round % nodes.length], `${label}, round ${round}`)
  }

  async function send(round) {
    const message = `${label}, message ${round}`
    sent.push(message)
    const calls = nodes.flatMap((sender) =>
      [undefined, ...types].map((type) => of(sender).broadcast(bytes(message), { type }))
    )
    await Promise.all(calls)
  }

  function assertDeliveries() {
    for (const [receiver, box] of boxes) {
      for (const sender of nodes) {
        for (const type of [undefined, ...types]) {
          const meant = sender !== receiver && [undefined, typeOf(receiver)].includes(type)
          const heard = box.from(sender, type).filter((text) => text.startsWith(`${label},`))
          assert.deepEqual(heard, meant ? sent : [], `the broadcasts to ${type ?? 'all'}`)
        }
      }
      assert.deepEqual(box.gaps, [])
    }
  }

  await Promise.all([read(0), send(0)])
  let over = false
  // Reads and broadcasts have a loop each, so that a lookup which waits holds up no broadcast.
  async function repeat(step) {
    let round = 1
    for (; !over; await delay(REST_MS)) await step(round++)
    await step(round)
  }
  const work = [change(), repeat(read), repeat(send)]
  await Promise.all(work.map((part) => part.finally(() => (over = true))))
  await eventually(assertDeliveries, TAKEOVER_MS)
}
