// However many send at once, senders are slowed and nothing is lost.
import assert from 'node:assert/strict'
import { count, id, of, populate } from './support/nodes.js'
import { simulated } from './support/simulated.js'
import { slowLine } from './support/slow-line.js'
import { eachOverlay, longUnless } from './support/suite.js'
import { deadline, eventually } from './support/waiting.js'

const MIB = 1024 * 1024
const PATIENCE_MS = 240_000

/** Keeps only the first byte of each message, so that the test does not hold a gigabyte. */
function firstBytes(node) {
  const box = { from: new Map(), gaps: [] }
  of(node).addEventListener('gap', ({ detail }) => box.gaps.push(`${detail.from}`))
  of(node).addEventListener('message', ({ detail: { from, data } }) => {
    box.from.set(`${from}`, [...(box.from.get(`${from}`) ?? []), data[0]])
  })
  return box
}

const broadcast = (sender, byte, type) =>
  of(sender).broadcast(new Uint8Array(MIB).fill(byte), { type, ...deadline(PATIENCE_MS) })

async function assertAllArrive(boxes, receivers, senders, messages) {
  const complete = (box, i) =>
    senders.every(
      (sender) => sender === receivers[i] || box.from.get(id(sender))?.length >= messages
    )
  await eventually(
    () => assert.ok(boxes.some(({ gaps }) => gaps.length > 0) || boxes.every(complete)),
    PATIENCE_MS
  )
  for (const [i, { from, gaps }] of boxes.entries()) {
    const others = senders.filter((sender) => sender !== receivers[i])
    assert.deepEqual(gaps, [])
    assert.deepEqual(from, new Map(others.map((sender) => [id(sender), count(messages)])))
  }
}

eachOverlay('many large broadcasts at once', ({ overlay, start }) => {
  it(`delivers all 900 when ten nodes each await ten of 1 MiB${longUnless('pyramid', overlay)}`, async () => {
    const { nodes } = await start(10)
    await populate(nodes, (i) => `type ${i % 4}`)
    const boxes = nodes.map(firstBytes)
    await Promise.all(
      nodes.map(async (sender) => {
        for (const i of count(10)) await broadcast(sender, i)
      })
    )
    await assertAllArrive(boxes, nodes, nodes, 10)
  }).timeout(2 * PATIENCE_MS)

  it(`keeps the link to a receiver when more waits for it than a link holds${longUnless('crt', overlay)}`, async () => {
    const type = 'receivers'
    const net = await start(2, { failureTimeout: 120_000 })
    const receivers = net.nodes
    await populate(receivers, () => type)
    const senders = await Promise.all(count(16).map(() => net.add({ clientMode: true })))
    const boxes = receivers.map(firstBytes)
    const [hub, slow] = receivers
    const streams = () => slow.getConnections(hub.peerId).flatMap((each) => each.streams)
    const link = streams().filter(({ protocol }) => protocol.startsWith('/overlays/'))

    for (const stream of link) stream.pause()
    const sending = Promise.all(
      senders.flatMap((sender) => count(3).map((i) => broadcast(sender, i, type)))
    )
    const arrived = () => [...boxes[0].from.values()].flat().length
    await eventually(() => assert.ok(arrived() === 3 * senders.length), PATIENCE_MS)
    for (const stream of link) {
      // libp2p loses a pause that is made during a resume, and the overlay guards only its own resumes
      stream.pause = () => {}
      stream.resume()
      delete stream.pause
    }
    await sending
    await assertAllArrive(boxes, receivers, senders, 3)
    assert.deepEqual(new Set(link.map(({ status }) => status)), new Set(['open']))
  }).timeout(2 * PATIENCE_MS)
})

eachOverlay('a receiver behind a line of 10 Mbit/s, simulated', ({ overlay }) => {
  it('gets what six senders have for it in the time that the line needs, and little of it twice', () => {
    const { sim, nodes } = simulated(overlay, 8, () => 'album', { latencyMs: [1, 2] })
    sim.run(30_000)
    const [slow, senders] = [nodes.at(-1), nodes.slice(1, -1)]
    const [bytesPerSecond, each] = [1_250_000, 5]
    slowLine(sim, slow, bytesPerSecond)
    const data = new Uint8Array(MIB)
    const send = (sender, left) => {
      const call = sender.broadcast(data, { deadlineMs: PATIENCE_MS })
      if (left > 1) call.onEnd(() => sim.after(1, () => send(sender, left - 1)))
    }
    for (const sender of senders) send(sender, each)

    const expected = each * senders.length
    sim.runUntil(() => slow.messages.length === expected, (1200 * expected * MIB) / bytesPerSecond)
    assert.deepEqual([slow.messages.length, slow.gaps], [expected, []])
  })
})
