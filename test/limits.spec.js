// Members whose limits differ. What one of them refuses is refused once, and the caller is told.
import assert from 'node:assert/strict'
import {
  assertDelivered,
  bytes,
  collect,
  count,
  id,
  inbox,
  of,
  populate,
  values
} from './support/nodes.js'
import { eachRelease, mixedFactory } from './support/release.js'
import { eachOverlay } from './support/suite.js'
import { deadline, eventually } from './support/waiting.js'
import { warnings } from './support/warnings.js'
import { testnet } from '@libp2p-overlays/testnet'

const type = 'album'
const large = new Uint8Array(3_000_000)
const roomy = { maxDataBytes: 4_000_000 }
const tooLarge = (option) => ({
  name: 'InvalidParametersError',
  message: RegExp(`\\(${option}\\)`)
})

/** Counts the bytes that a node writes to the overlay's links from now on. */
function written(node) {
  const { host } = of(node).life.runtime
  const { send } = host
  const tally = { bytes: 0 }
  host.send = (to, frame) => {
    tally.bytes += frame.length
    send(to, frame)
  }
  return tally
}

// A process shows each warning once, so no two tests may have the same numbers
let unique = 0
const raised = () => ({ maxBroadcastBytes: 4_000_000 + ++unique })

eachOverlay('limits that differ', ({ overlay, start, settled }) => {
  const shown = warnings()

  it('tells a node so when it joins', async () => {
    const net = await start(2)
    assert.deepEqual(shown, [])
    const { maxBroadcastBytes } = raised()
    await net.add({ maxBroadcastBytes, failureTimeout: 9000 })
    assert.equal(shown.length, 1)
    assert.match(
      shown[0],
      RegExp(`maxBroadcastBytes is ${maxBroadcastBytes} here and 1048576 there`)
    )
    assert.match(shown[0], /failureTimeout is 9000 here and 10000 there/)
  })

  for (const [who, index] of Object.entries({ 'the first node': 0, 'a later node': 3 })) {
    it(`refuses 3 MB that only ${who} allows, sends none of it, and carries the next`, async () => {
      const { nodes } = await start(4, (i) => (i === index ? raised() : {}))
      const sender = nodes[index]
      const others = nodes.filter((node) => node !== sender)
      await populate(nodes, (i) => (i === index ? 'its own' : type))
      const tally = written(sender)
      for (const options of [{}, { type }]) {
        const boxes = others.map(inbox)
        await assert.rejects(of(sender).broadcast(large, options), tooLarge('maxBroadcastBytes'))
        await assertDelivered(boxes, sender, [], options.type)
      }
      assert.ok(tally.bytes < large.length / 10, `${tally.bytes} bytes were sent`)
    })
  }

  it('carries 3 MB to those who allow it, in order, and tells the sender of the one who does not', async () => {
    const limit = raised()
    const low = { maxBroadcastBytes: 1_100_000 + unique }
    const { nodes } = await start(4, (i) => (i === 3 ? low : limit))
    await populate(nodes, () => type)
    await settled(nodes)
    const [first, second, sender, strict] = nodes
    const [lax, box] = [[first, second].map(inbox), inbox(strict)]
    const tallies = nodes.map(written)

    await Promise.all([large, bytes('next')].map((data) => of(sender).broadcast(data)))
    await eventually(() => assert.deepEqual([box.from(sender), box.gaps], [['next'], [id(sender)]]))
    for (const { messages } of lax) {
      await eventually(() =>
        assert.deepEqual(
          messages.map(({ data }) => data.length),
          [large.length, 4]
        )
      )
    }
    const total = tallies.reduce((sum, tally) => sum + tally.bytes, 0)
    assert.ok(total < 2.1 * large.length, `${total} bytes were sent`)
    assert.match(shown.at(-1), RegExp(`refused a broadcast.*${low.maxBroadcastBytes} bytes`))
  })

  it('raises a gap for what is over a lowered limit, passes it on, and tells the sender', async () => {
    const low = { maxBroadcastBytes: 100 + ++unique }
    const { nodes } = await start(4, (i) => (i === 1 ? low : {}))
    await populate(nodes, (i) => (i === 0 ? 'first' : type))
    await settled(nodes)
    const [sender, strict, ...others] = nodes
    const [box, boxes] = [inbox(strict), others.map(inbox)]
    const message = 'x'.repeat(1024 * 1024)
    await of(sender).broadcast(bytes(message))
    await assertDelivered(boxes, sender, [message])
    await eventually(() => assert.deepEqual([box.from(sender), box.gaps], [['end'], [id(sender)]]))
    await eventually(() =>
      assert.match(shown.at(-1), RegExp(`refused.*${low.maxBroadcastBytes} bytes`))
    )
  })

  it("refuses every call that is beyond the root's limits, and changes nothing", async () => {
    const low = { maxTypeBytes: 8, maxValueBytes: 8, maxDataBytes: 8, maxBroadcastBytes: 8 }
    const net = await start(2, (i) => (i === 0 ? low : { clientMode: true }))
    const [strict, lax] = net.nodes
    const fits = { type, value: 'fits', data: new Uint8Array(8) }
    await of(strict).join(type)
    for (const [call, option] of [
      [() => of(lax).announce([fits, { type, value: 'ééééé' }]), 'maxValueBytes'],
      [() => of(lax).announce({ ...fits, data: new Uint8Array(9) }), 'maxDataBytes'],
      [() => of(lax).join('long type'), 'maxTypeBytes'],
      [() => collect(of(lax).lookup({ type, value: 'ééééé' })), 'maxValueBytes'],
      [() => of(lax).broadcast(new Uint8Array(9), { type }), 'maxBroadcastBytes']
    ]) {
      await assert.rejects(call, tooLarge(option))
    }
    assert.deepEqual([of(lax).status().resources, of(lax).status().types], [0, []])
    await of(lax).announce(fits)
    assert.deepEqual(await values(strict, { type }), ['fits'])
    await assertDelivered([inbox(strict)], lax, [], type)
  })

  it('does not end a search normally when a match is too large for the asker', async () => {
    const { nodes } = await start(2, (i) => (i === 0 ? {} : { maxDataBytes: 8, clientMode: true }))
    const [holder, strict] = nodes
    await of(holder).announce([9, 8].map((n) => ({ type, value: `${n}`, data: new Uint8Array(n) })))
    const found = []
    await assert.rejects(collect(of(strict).search({ type }), found), {
      name: 'IncompleteResultError',
      message: /8 \(maxDataBytes\)/
    })
    assert.deepEqual(
      found.map(({ value }) => value),
      ['8']
    )
  })

  it('sends no answer that the asker could not even read', async () => {
    const { nodes } = await start(2, (i) => (i === 0 ? roomy : { clientMode: true }))
    const [holder, strict] = nodes
    const key = { type, value: 'large' }
    await of(holder).announce({ ...key, data: large })
    const tally = written(holder)
    await assert.rejects(collect(of(strict).lookup(key, deadline(500))), {
      name: 'IncompleteResultError'
    })
    assert.ok(tally.bytes < large.length / 10, `${tally.bytes} bytes were sent`)
  })

  // HUP keeps no index
  if (overlay.name === 'hup') return

  it('undoes an announcement that the index refuses, although the root would allow it', async () => {
    const init = [{}, { maxDataBytes: 8 }, { clientMode: true }]
    const { nodes } = await start(3, (i) => init[i])
    const [root, strict, holder] = nodes
    await of(root).join('first')
    await of(strict).join(type)
    const held = { type, value: 'held', data: bytes('old') }
    await of(holder).announce(held)

    const refused = [
      { type, value: 'fits' },
      { ...held, data: new Uint8Array(9) }
    ]
    await assert.rejects(of(holder).announce(refused), tooLarge('maxDataBytes'))
    for (const node of [root, holder]) {
      const matches = await collect(of(node).search({ type }))
      assert.deepEqual(
        matches.map(({ value, data }) => [value, data]),
        [[held.value, held.data]]
      )
    }
  })

  it('refuses a resource that the index could not even read, without sending it', async () => {
    const init = [roomy, {}, { ...roomy, clientMode: true }]
    const [root, strict, holder] = (await start(3, (i) => init[i])).nodes
    await of(root).join('first')
    await of(strict).join(type)
    const tally = written(holder)
    const resource = { type, value: 'large', data: large }
    await assert.rejects(of(holder).announce(resource, deadline(10_000)), tooLarge('maxDataBytes'))
    assert.ok(tally.bytes < large.length / 10, `${tally.bytes} bytes were sent`)
    await of(holder).announce({ type, value: 'small' })
    assert.deepEqual(await values(root, { type }), ['small'])
  })

  it('does not undo what a later call has done to the same key', async () => {
    const init = [{}, { maxDataBytes: 8 }, { clientMode: true }]
    const [root, strict, holder] = (await start(3, (i) => init[i])).nodes
    await of(root).join('first')
    await of(strict).join(type)
    const key = { type, value: 'v' }
    const sized = (length, value = key.value) => ({ type, value, data: new Uint8Array(length) })
    const announce = (resources) => () => of(holder).announce(resources)

    for (const [first, second, outcome, size] of [
      [announce(sized(9)), () => of(holder).withdraw(key), 'fulfilled', undefined],
      [announce(sized(9)), announce(sized(2)), 'fulfilled', 2],
      [announce(sized(9)), announce(sized(10)), 'rejected', 1],
      [announce([sized(9, 'other'), sized(3)]), announce(sized(3)), 'fulfilled', 3]
    ]) {
      await of(holder).announce(sized(1))
      const [, { status }] = await Promise.allSettled([first(), second()])
      assert.equal(status, outcome)
      for (const node of [root, holder]) {
        const sizes = (await collect(of(node).search({ type }))).map(({ data }) => data.length)
        assert.deepEqual(sizes, size === undefined ? [] : [size])
      }
    }
  })

  it("refuses an announcement beyond the index's count of resources", async () => {
    const init = [{}, { maxResources: 10 }, { clientMode: true }]
    const [root, strict, holder] = (await start(3, (i) => init[i])).nodes
    await of(root).join('first')
    await of(strict).join(type)
    await assert.rejects(of(holder).announce(count(2000).map((i) => ({ type, value: `${i}` }))), {
      name: 'LimitExceededError',
      message: /10 \(maxResources\)/
    })
    assert.deepEqual(await values(root, { type }), [])
  })
})

eachRelease('limits that differ', (release) => {
  it('gives a released node that cannot take 3 MB a gap, at the cost of two copies', async () => {
    const overlay = await mixedFactory('pyramid', release)
    const net = await testnet({
      overlay,
      nodes: 2,
      init: (i) => (i === 0 ? { released: true } : raised())
    })
    try {
      const [old, sender] = net.nodes
      const [box, tally] = [inbox(old), written(sender)]
      await of(sender).broadcast(large)
      await of(sender).broadcast(bytes('next'))
      await eventually(() =>
        assert.deepEqual([box.from(sender), box.gaps], [['next'], [id(sender)]])
      )
      assert.ok(tally.bytes < 2.1 * large.length, `${tally.bytes} bytes were sent`)
    } finally {
      await net.stop()
    }
  })
})
