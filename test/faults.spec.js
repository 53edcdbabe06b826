import assert from 'node:assert/strict'
import {
  assertDelivered,
  assertFindable,
  bytes,
  collect,
  count,
  holders,
  id,
  ids,
  inbox,
  members,
  of,
  populate,
  types,
  values,
  viewsOf
} from './support/nodes.js'
import { eachMode, sideBySide } from './support/suite.js'
import {
  deadline,
  eventually,
  FAILURE_MS,
  MERGE_MS,
  SHORT_PAUSE_MS,
  TAKEOVER_MS,
  throughout
} from './support/waiting.js'

const key = { type: 'album', value: 'Blue Train' }
const hasty = { failureTimeout: FAILURE_MS }

/** Waits until the dead are no longer returned. Until then, no search may miss one of the living. */
async function assertRecovers(nodes, held) {
  const missed = []
  const check = async (asker, type) => {
    const found = await values(asker, { type }, deadline(TAKEOVER_MS))
    const live = held.filter((each) => each.type === type && nodes.includes(each.node))
    missed.push(...live.map(({ value }) => value).filter((value) => !found.includes(value)))
    assert.deepEqual(found, live.map(({ value }) => value).sort())
  }
  const kinds = [...new Set(held.map(({ type }) => type))]
  const checkAll = () => Promise.all(nodes.flatMap((n) => kinds.map((type) => check(n, type))))
  await eventually(checkAll, TAKEOVER_MS)
  assert.deepEqual(missed, [], 'no false miss')
}

sideBySide('faults', ({ overlay, settled, pick, test, testEachMode }) => {
  testEachMode(
    'says that a result is incomplete when a cluster cannot be reached',
    async (start) => {
      const net = await start(5, { failureTimeout: 10_000 })
      const [first, guest, ...cluster] = net.nodes
      await of(first).join('other')
      for (const node of cluster) await of(node).announce(key)
      await settled(net.nodes)
      net.split([first, guest], cluster)
      const calls = [first, guest].flatMap((asker) => [
        holders(asker, key, deadline(500)),
        members(asker, 'album', deadline(500))
      ])
      await Promise.all(
        calls.map((call) => assert.rejects(call, { name: 'IncompleteResultError' }))
      )
    }
  )

  testEachMode(
    'drops a holder that withdraws at once, and one that is killed in time',
    async (start) => {
      const net = await start(5, hasty)
      const [asker, router, withdraws, dies, stays] = net.nodes
      await of(router).join('album')
      for (const node of [withdraws, dies, stays]) await of(node).announce(key)

      await of(withdraws).withdraw(key)
      assert.deepEqual(await holders(asker, key), ids([dies, stays]))
      await net.kill(dies)
      const answers = []
      await eventually(async () => {
        answers.push(await holders(asker, key, deadline(TAKEOVER_MS)))
        assert.deepEqual(answers.at(-1), [id(stays)])
      }, TAKEOVER_MS)
      for (const found of answers) {
        assert.deepEqual(
          found.filter((peer) => peer !== id(dies)),
          [id(stays)]
        )
      }
    }
  )

  testEachMode('outlives the root and a router that die together', async (start) => {
    const net = await start(10, { ...hasty, ...overlay.narrow })
    const held = await populate(net.nodes.slice(0, 9), (i) => `type ${i % 3}`)
    await settled(net.nodes)
    const victims = [pick('root', net.nodes), pick('router', net.nodes, 'type 1')]
    await Promise.all(victims.map((node) => net.kill(node)))
    await assertRecovers(net.nodes, held)
    await settled(net.nodes)
    held.push(...(await populate(net.nodes.slice(-1), () => 'new')))
    await assertFindable(net.nodes, held)
  })

  test('takes a newcomer in when the bootstrap node is gone', async (start) => {
    const net = await start(5, hasty)
    await populate(net.nodes, () => 'album')
    const [first, , , known] = net.nodes
    const bootstrap = [...first.getMultiaddrs(), ...known.getMultiaddrs()]
    await net.kill(first)
    const node = await net.add({ bootstrap })
    await of(node).join('album')
    await eventually(async () => {
      assert.deepEqual(await members(node, 'album'), ids(net.nodes))
    }, TAKEOVER_MS)
  })

  test('forgets a type whose only member dies, the first type too', async (start) => {
    const net = await start(5, hasty)
    const held = await populate(net.nodes.slice(0, 4), (i) => `type ${i}`)
    await settled(net.nodes)
    await Promise.all([held[0], held[2]].map(({ node }) => net.kill(node)))
    await assertRecovers(net.nodes, held)
    await settled(net.nodes)
    for (const node of net.nodes) assert.deepEqual(await types(node), ['type 1', 'type 3'])
  })

  test('finishes an announce that was made while its router was dead', async (start) => {
    const net = await start(4, hasty)
    await populate(net.nodes.slice(0, 3), () => 'album')
    await settled(net.nodes)
    await net.kill(pick('router', net.nodes, 'album'))
    await Promise.all(net.nodes.map((node) => of(node).announce(key)))
    for (const node of net.nodes) assert.deepEqual(await holders(node, key), ids(net.nodes))
  })

  for (const [role, type] of [
    ['forwarder', undefined],
    ['forwarder', 'fans'],
    ['router', undefined]
  ]) {
    test(`loses no broadcast to ${type ?? 'all'} when a ${role} dies in mid-stream`, async (start) => {
      const net = await start(10, { ...hasty, ...overlay.narrow })
      const [sender, ...fans] = net.nodes
      await of(sender).join('other')
      for (const node of fans) await of(node).join('fans')
      await settled(net.nodes)
      const victim = pick(role, fans, 'fans')
      const boxes = fans.filter((node) => node !== victim).map(inbox)
      const witness = inbox(victim)

      const messages = count(60).map(String)
      const send = async (some) => {
        for (const message of some) await of(sender).broadcast(bytes(message), { type })
      }
      await send(messages.slice(0, 20))
      await eventually(() => assert.ok(witness.messages.length > 0))
      await send(messages.slice(20, 40))
      await net.kill(victim)
      await send(messages.slice(40))
      // Nothing follows the last of the burst, so no later message gives its loss away
      await eventually(() => {
        for (const box of boxes) assert.deepEqual(box.from(sender, type), messages)
      })
      await assertDelivered(boxes, sender, messages, type)
    })
  }

  test('evicts nobody for a short pause, a closed connection or one cut link', async (start) => {
    const net = await start(9, hasty)
    const { nodes } = net
    const held = await populate(nodes, (i) => `type ${i % 3}`)
    await settled(nodes)
    const roles = overlay.roles(viewsOf(nodes))
    const changes = []
    const unchanged = () => assert.deepEqual(overlay.roles(viewsOf(nodes)), roles)
    const onStatus = () => changes.push(overlay.roles(viewsOf(nodes)))
    for (const node of nodes) of(node).addEventListener('status', onStatus)

    const [paused, closed, cut] = count(3).map((i) => pick('router', nodes, `type ${i}`))
    const linked = nodes.find(
      (node) => node !== paused && of(cut).status().links.includes(id(node))
    )
    const thaw = net.freeze(paused)
    await throughout(SHORT_PAUSE_MS, unchanged)
    thaw()
    await Promise.all(closed.getPeers().map((peer) => closed.hangUp(peer)))
    net.cut(cut, linked)

    await throughout(2 * FAILURE_MS, () => assertFindable(nodes, held))
    await assertDelivered(nodes.filter((node) => node !== cut).map(inbox), cut, [])
    unchanged()
    for (const change of changes) assert.deepEqual(change, roles)
  })

  test('takes a router back that was frozen until it had been replaced', async (start) => {
    const net = await start(6, hasty)
    const held = await populate(net.nodes, (i) => `type ${i % 2}`)
    await settled(net.nodes)
    const sleeper = pick('router', net.nodes, 'type 1')
    const awake = net.nodes.filter((node) => node !== sleeper)
    const thaw = net.freeze(sleeper)
    await assertRecovers(awake, held)
    held.push(...(await populate(awake.slice(0, 1), () => 'type 1')))

    thaw()
    const type = 'type 1'
    const expected = held.filter((each) => each.type === type).map(({ value }) => value)
    assert.deepEqual(await values(sleeper, { type }), expected.sort(), 'no stale answer')
    await settled(net.nodes, MERGE_MS)
    await eventually(() => assertFindable(net.nodes, held))
  })
})

// Thirty nodes keep the processor busy by themselves
eachMode('mute nodes', ({ start, settled, pick }) => {
  it('answers or says it is incomplete while 3 of 30 are mute, then drops them', async () => {
    const net = await start(30, hasty)
    const held = await populate(net.nodes, (i) => `type ${i % 3}`)
    await settled(net.nodes)
    const mute = [pick('router', net.nodes, 'type 1'), net.nodes[14], net.nodes[27]]
    const healthy = net.nodes.filter((node) => !mute.includes(node))
    for (const node of mute) net.freeze(node)

    const ask = async (asker, type) => {
      const { signal } = deadline(FAILURE_MS / 2)
      const found = []
      const call = collect(of(asker).search({ type }, { signal }), found).catch((error) => error)
      const late = new Promise((resolve) => {
        signal.addEventListener('abort', () => setImmediate(resolve, 'outlived its deadline'))
      })
      const outcome = await Promise.race([call, late])
      if (outcome !== found) return assert.equal(outcome.name ?? outcome, 'IncompleteResultError')
      for (const { node, value } of held.filter((each) => each.type === type)) {
        if (healthy.includes(node)) assert.equal(found.filter((m) => m.value === value).length, 1)
      }
    }
    const askers = healthy.filter((_, i) => i % 5 === 0)
    await Promise.all(askers.flatMap((asker) => count(3).map((i) => ask(asker, `type ${i}`))))
    await settled(healthy, TAKEOVER_MS)
    await eventually(() => assertFindable(healthy, held, askers), TAKEOVER_MS)
  })
})
