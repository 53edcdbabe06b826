import assert from 'node:assert/strict'
import { assertDelivered, bytes, count, inbox, of, populate } from './support/nodes.js'
import { eachMode, eachOverlay } from './support/suite.js'
import { eventually } from './support/waiting.js'

const MIB = 1024 * 1024
const except = (boxes, i) => boxes.filter((_, other) => other !== i)

eachMode('broadcast', ({ overlay, start, settled }) => {
  // For a pyramid, 6 heads are a complete one and 7 are not
  for (const kinds of [0, 1, 6, 7]) {
    it(`reaches everyone else once and in order, from every node, over ${kinds} types`, async () => {
      const { nodes } = await start(12, overlay.narrow)
      if (kinds > 0) {
        await populate(nodes.slice(0, 10), (i) => `type ${i % kinds}`)
        await populate(nodes.slice(1, 4), (i) => `type ${(i + 4) % kinds}`)
      }
      const boxes = nodes.map(inbox)
      const messages = count(5).map(String)
      const send = async (sender, i) => {
        for (const message of messages) await of(sender).broadcast(bytes(message))
        await assertDelivered(except(boxes, i), sender, messages)
        assert.deepEqual(boxes[i].from(sender), [])
      }
      await Promise.all(nodes.map(send))
    })
  }

  it('reaches a group only, from inside or outside it', async () => {
    const { nodes } = await start(9, overlay.narrow)
    const [outsider, leaver, ...fans] = nodes
    await of(outsider).join('other')
    for (const node of [leaver, ...fans]) await of(node).join('fans')
    await of(leaver).leave('fans')
    const [strangers, boxes] = [[outsider, leaver].map(inbox), fans.map(inbox)]

    await of(outsider).broadcast(bytes('lost'), { type: 'nobody' })
    await assertDelivered(boxes, outsider, [], 'fans')
    for (const [i, fan] of fans.entries()) await assertDelivered(except(boxes, i), fan, [], 'fans')
    await assertDelivered(strangers, fans[0], [])
    for (const box of strangers) assert.equal(box.messages.length, 1)
    for (const box of boxes) assert.deepEqual(box.from(outsider, 'nobody'), [])
  })

  it('reaches each earlier member from a node that has only just joined', async () => {
    const net = await start(4)
    await populate(net.nodes.slice(0, 3), (i) => `type ${i % 2}`)
    const boxes = net.nodes.map(inbox)
    for (const i of count(6)) {
      const node = await net.spawn()
      await of(node).broadcast(bytes('hello'))
      await assertDelivered(boxes, node, ['hello'])
      boxes.push(inbox(node))
      if (i % 2 === 0) await of(node).join(`type ${i}`)
    }
  })

  it('puts about one copy for each receiver on the wire', async () => {
    const { nodes } = await start(12, overlay.narrow)
    await populate(nodes, (i) => `type ${i < 6 ? i : 0}`)
    await settled(nodes)
    const [sender, ...receivers] = nodes.toReversed()
    const boxes = receivers.map(inbox)
    const messages = count(19).map(String)
    for (const message of messages) await of(sender).broadcast(bytes(message))
    await assertDelivered(boxes, sender, messages)

    const total = (counter) => nodes.reduce((sum, n) => sum + of(n).status().counters[counter], 0)
    assert.equal(total('delivered'), 20 * receivers.length)
    // The pyramid's own algorithm has one extra copy
    assert.ok(total('copies') <= 20 * (receivers.length + 1), `${total('copies')} copies`)
  })
})

eachOverlay('broadcast under load', ({ overlay, start }) => {
  it('carries the largest size, refuses one byte more, and goes on', async () => {
    const { nodes } = await start(4, overlay.narrow)
    await populate(nodes, (i) => `type ${i % 2}`)
    const sender = nodes.at(-1)
    const boxes = nodes.slice(0, -1).map(inbox)
    const largest = 'x'.repeat(MIB)

    await of(sender).broadcast(bytes(largest))
    await assert.rejects(of(sender).broadcast(new Uint8Array(MIB + 1)), {
      name: 'InvalidParametersError',
      message: /1048576 \(maxBroadcastBytes\)/
    })
    await of(sender).broadcast(new Uint8Array(0))
    await assertDelivered(boxes, sender, [largest, ''])
  })

  it('keeps the order of calls that were not awaited', async () => {
    const { nodes } = await start(6, overlay.narrow)
    await populate(nodes, (i) => `type ${i % 2}`)
    const boxes = nodes.slice(0, -1).map(inbox)
    const messages = count(1200).map(String)
    await Promise.all(messages.map((message) => of(nodes[5]).broadcast(bytes(message))))
    await assertDelivered(boxes, nodes[5], messages)
  })

  it('slows a fast sender while a receiver is behind, and loses nothing', async () => {
    const net = await start(3, { failureTimeout: 60_000 })
    const [, sender, slow] = net.nodes
    const box = inbox(slow)
    const thaw = net.freeze(slow)
    let sent = 0
    let stalled = false
    const sending = (async () => {
      while (!stalled && sent < 256) {
        const timer = setTimeout(() => (stalled = true), 300)
        await of(sender).broadcast(new Uint8Array(MIB / 4).fill(sent++))
        clearTimeout(timer)
      }
    })()
    await eventually(() => assert.ok(stalled, `${sent} were sent without a wait`))
    thaw()
    await sending
    await eventually(() =>
      assert.deepEqual(
        box.messages.map(({ data }) => data[0]),
        count(sent)
      )
    )
  })

  it('gives a newcomer what follows its joining, and no gap for what went before', async () => {
    const net = await start(3)
    const [, sender] = net.nodes
    for (const i of count(5)) await of(sender).broadcast(bytes(`before ${i}`))
    const box = inbox(await net.add())
    await of(sender).broadcast(bytes('after'))
    await eventually(() => assert.equal(box.from(sender).at(-1), 'after'))
    assert.deepEqual(box.gaps, [])
  })
})
