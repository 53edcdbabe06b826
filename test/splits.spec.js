import assert from 'node:assert/strict'
import {
  assertDelivered,
  assertFindable,
  bytes,
  count,
  id,
  inbox,
  of,
  populate,
  types
} from './support/nodes.js'
import { eachOverlay, sideBySide } from './support/suite.js'
import { eventually, FAILURE_MS, MERGE_MS, TAKEOVER_MS } from './support/waiting.js'

const hasty = { failureTimeout: FAILURE_MS }

sideBySide('splits', ({ settled, test, testEachMode }) => {
  testEachMode('merges six and four that each made new types while apart', async (start) => {
    const net = await start(10, hasty)
    const { nodes } = net
    let held = await populate(nodes, (i) => `type ${i % 3}`)
    await settled(nodes)

    const sides = [nodes.filter((_, i) => i % 5 < 3), nodes.filter((_, i) => i % 5 >= 3)]
    net.split(...sides)
    const liveApart = async (side, n) => {
      await settled(side, 2 * TAKEOVER_MS)
      const made = await populate(side, (i) => (i % 2 === 0 ? `side ${n}` : 'both sides'))
      held.push(...made)
      await eventually(() => assertFindable(side, held), TAKEOVER_MS)
    }
    await Promise.all(sides.map(liveApart))
    const withdrawn = held[4]
    await of(withdrawn.node).withdraw({ type: withdrawn.type, value: withdrawn.value })
    held = held.filter((each) => each !== withdrawn)

    net.heal()
    await settled(nodes, MERGE_MS)
    await eventually(() => assertFindable(nodes, held))
    const expected = [...new Set(held.map(({ type }) => type))].sort()
    for (const node of nodes) assert.deepEqual(await types(node), expected)
    await assertDelivered(nodes.slice(1).map(inbox), nodes[0], [])
  })

  test('takes back the founder and a client, each of which was alone', async (start) => {
    const net = await start(5, (i) => ({ ...hasty, clientMode: i === 4 }))
    const { nodes } = net
    const held = await populate(nodes, (i) => `type ${i % 2}`)
    await settled(nodes)
    const rest = nodes.slice(1, 4)
    net.split([nodes[0]], rest, [nodes[4]])
    await eventually(() => assertFindable(rest, held), 2 * TAKEOVER_MS)

    net.heal()
    await settled(nodes, MERGE_MS)
    await eventually(() => assertFindable(nodes, held))
  })

  test('delivers what was sent during a split too short to evict anyone', async (start) => {
    const net = await start(6, { failureTimeout: 10_000 })
    const { nodes } = net
    await populate(nodes, (i) => `type ${i % 2}`)
    await settled(nodes)
    const [sender, ...receivers] = nodes
    const boxes = receivers.map(inbox)
    const messages = count(10).map(String)

    net.split(nodes.slice(0, 3), nodes.slice(3))
    const sending = Promise.all(messages.map((message) => of(sender).broadcast(bytes(message))))
    await eventually(() => assert.deepEqual(boxes[1].from(sender), messages))
    net.heal()
    await sending
    await eventually(() => {
      for (const box of boxes) assert.deepEqual(box.from(sender), messages)
    })
    await assertDelivered(boxes, sender, messages)
  })
})

eachOverlay('a split under load', ({ start, settled }) => {
  it('never skips broadcasts without a gap, however many a node missed', async () => {
    const net = await start(3, hasty)
    const { nodes } = net
    const [sender, , absent] = nodes
    const held = await populate(nodes, () => 'album')
    const box = inbox(absent)
    await assertDelivered([box], sender, [])

    net.split(nodes.slice(0, 2), [absent])
    await eventually(() => assertFindable(nodes.slice(0, 2), held), TAKEOVER_MS)
    const missed = count(10_000).map(String)
    for (const message of missed) await of(sender).broadcast(bytes(message))
    net.heal()
    await settled(nodes, MERGE_MS)

    await of(sender).broadcast(bytes('last'))
    await eventually(() => assert.equal(box.from(sender).at(-1), 'last'))
    const got = box.from(sender).slice(1, -1)
    assert.deepEqual(got, missed.slice(missed.length - got.length))
    if (got.length < missed.length) assert.ok(box.gaps.includes(id(sender)), 'a gap is raised')
  })
})
