import assert from 'node:assert/strict'
import {
  assertFindable,
  bytes,
  collect,
  count,
  holders,
  id,
  ids,
  members,
  of,
  populate,
  text,
  types,
  values
} from './support/nodes.js'
import { eachMode } from './support/suite.js'
import { deadline, eventually } from './support/waiting.js'

const key = { type: 'album', value: 'Blue Train' }

eachMode('resources', ({ overlay, start, settled, pick }) => {
  it("yields each holder once, the caller's own too, with its data and a way to it", async () => {
    const { nodes } = await start(6)
    await of(nodes[0]).join('other')
    const owners = nodes.slice(1, 4)
    for (const node of owners) await of(node).announce({ ...key, data: bytes(id(node)) })

    for (const asker of nodes) {
      const matches = await collect(of(asker).lookup(key))
      assert.deepEqual(matches.map(({ peer }) => `${peer}`).sort(), ids(owners))
      for (const match of matches) {
        assert.deepEqual({ type: match.type, value: match.value }, key)
        assert.equal(text(match.data), `${match.peer}`)
        assert.ok(Number.isInteger(match.hops) && match.hops >= 0)
        if (match.peer.equals(asker.peerId)) continue
        assert.ok((await asker.dial(match.multiaddrs)).remotePeer.equals(match.peer))
      }
    }
  })

  it('ends empty, without waiting anything out, for an unknown type or value', async () => {
    // No time-out could have ended these calls before their deadline
    const { nodes } = await start(4, { failureTimeout: 600_000 })
    await populate(nodes.slice(1), (i) => (i === 0 ? 'other' : 'album'))
    for (const asker of nodes) {
      assert.deepEqual(await holders(asker, { type: 'film', value: 'Ran' }), [])
      assert.deepEqual(await holders(asker, key), [])
      assert.deepEqual(await values(asker, { type: 'film' }), [])
      assert.deepEqual(await members(asker, 'film'), [])
    }
  })

  it('shows each announce and withdrawal to everyone as soon as it resolves', async () => {
    const { nodes } = await start(5)
    await of(nodes[1]).join('album')
    const seen = (asker) => collect(of(asker).lookup(key))
    for (const holder of nodes) {
      for (const data of [bytes('first'), bytes('second'), new Uint8Array(0), undefined]) {
        await of(holder).announce({ ...key, data })
        for (const matches of await Promise.all(nodes.map(seen))) {
          assert.deepEqual(
            matches.map((match) => match.data),
            [data]
          )
        }
      }
      await of(holder).withdraw(key)
      assert.deepEqual((await Promise.all(nodes.map(seen))).flat(), [])
    }
  })

  it("withdraws one holder's resource only, and takes keys that it never held", async () => {
    const [a, b, c] = (await start(3)).nodes
    for (const node of [a, b]) await of(node).announce(key)
    await of(b).withdraw([key, { ...key, value: 'unknown' }, { type: 'film', value: 'Ran' }])
    await of(c).withdraw(key)
    await of(c).leave('album')
    await of(c).announce([])
    assert.deepEqual(await holders(c, key), [id(a)])
    assert.deepEqual(await members(c, 'album'), ids([a, b]))
    assert.deepEqual(await types(c), ['album'])
  })

  it('lets the last of calls that overlap win', async () => {
    const [a, b, c] = (await start(3)).nodes
    await of(a).join('album')
    const other = { ...key, value: 'Ballads' }
    await Promise.all([
      of(b).announce([key, other]),
      of(b).withdraw([key, other]),
      of(b).announce({ ...key, data: bytes('last') })
    ])
    const matches = await collect(of(c).search({ type: 'album' }))
    assert.deepEqual(
      matches.map(({ value, data }) => [value, text(data)]),
      [[key.value, 'last']]
    )
  })

  it('keeps an announce that was called off, and makes it findable all the same', async () => {
    const net = await start(3)
    const [asker, , holder] = net.nodes
    await of(asker).join('album')
    const thaws = net.nodes.filter((node) => node !== holder).map((node) => net.freeze(node))
    const controller = new AbortController()
    const call = of(holder).announce(key, { signal: controller.signal })
    controller.abort()
    await assert.rejects(call, { name: 'AbortError' })
    assert.equal(of(holder).status().resources, 1)

    for (const thaw of thaws) thaw()
    await eventually(async () => assert.deepEqual(await holders(asker, key), [id(holder)]))
  })

  it('compares in NFC, and otherwise exactly', async () => {
    const [a, b] = (await start(2)).nodes
    await of(a).announce([
      { type: 'cafe\u0301', value: 'A\u030angstro\u0308m' },
      { type: '__proto__', value: '' }
    ])
    assert.deepEqual(await holders(b, { type: 'caf\u00e9', value: '\u00c5ngstr\u00f6m' }), [id(a)])
    assert.deepEqual(await holders(b, { type: 'caf\u00e9', value: '\u00e5ngstr\u00f6m' }), [])
    assert.deepEqual(await holders(b, { type: 'cafe', value: '\u00c5ngstr\u00f6m' }), [])
    assert.deepEqual(await holders(b, { type: '__proto__', value: '' }), [id(a)])
  })

  it('keeps peers in several types, and lets them leave each', async () => {
    const { nodes } = await start(5)
    let held = []
    for (const shift of count(3)) held.push(...(await populate(nodes, (i) => `${(i + shift) % 6}`)))
    await assertFindable(nodes, held)
    await settled(nodes)

    for (const type of ['0', '3']) {
      while (held.some((each) => each.type === type)) {
        const stays = held.filter((each) => each.type === type).map(({ node }) => node)
        const router = pick('router', nodes, type)
        const leaver = stays.includes(router) ? router : stays[0]
        await of(leaver).leave(type)
        const rest = stays.filter((node) => node !== leaver)
        held = held.filter((each) => each.type !== type || each.node !== leaver)
        assert.deepEqual(await values(nodes[4], { type }), ids(rest))
        assert.deepEqual(await members(nodes[4], type), ids(rest))
        await assertFindable(nodes, held)
      }
    }
    for (const node of nodes) assert.deepEqual(await types(node), ['1', '2', '4', '5'])
    await settled(nodes)
  })

  it('carries resources of the largest size, more of them than fit a frame', async () => {
    const [a, b, c] = (await start(3)).nodes
    const type = 't'.repeat(256)
    const data = (i) => new Uint8Array(16 * 1024).fill(i)
    await of(a).join(type)
    await of(b).announce(
      count(200).map((i) => ({ type, value: `${i}`.padEnd(1024), data: data(i) }))
    )
    const matches = await collect(of(c).search({ type }))
    assert.equal(new Set(matches.map(({ value }) => value)).size, 200)
    for (const match of matches) assert.deepEqual(match.data, data(Number(match.value)))
  })

  it('refuses what is over a limit, names it, and changes nothing', async () => {
    const [a, b] = (await start(2, { maxResources: 2, maxTypesPerPeer: 2 })).nodes
    const resources = (type, ...list) => list.map((value) => ({ type, value }))
    await of(b).announce(resources('a', '1'))
    for (const [refused, name, message] of [
      [resources('b', '2', '3'), 'LimitExceededError', /2 \(maxResources\)/],
      [resources('b', '2', 'v'.repeat(1025)), 'InvalidParametersError', /1024 \(maxValueBytes\)/]
    ]) {
      await assert.rejects(of(b).announce(refused), { name, message })
    }
    assert.deepEqual(await types(a), ['a'])

    await of(b).join('b')
    await assert.rejects(of(b).join('c'), {
      name: 'LimitExceededError',
      message: /maxTypesPerPeer/
    })
    await of(b).announce(resources('a', '1', '2'))
    assert.deepEqual(await types(a), ['a', 'b'])
    assert.deepEqual(await values(a, { type: 'a' }), ['1', '2'])
  })

  it('never ignores a wish to be anonymous', async () => {
    const [node] = (await start(1)).nodes
    assert.deepEqual(await holders(node, key, { anonymous: false }), [])
    const call = holders(node, key, { anonymous: true })
    if (overlay.name === 'crt') assert.deepEqual(await call, [])
    else await assert.rejects(call, { name: 'InvalidParametersError', message: /no anonymous/ })
  })

  it('reports paths, status and its changes', async () => {
    const [a, b] = (await start(2)).nodes
    const statuses = []
    of(a).addEventListener('status', ({ detail }) => statuses.push(detail))
    await of(a).announce(key)
    await eventually(() => assert.deepEqual(statuses.at(-1).types, ['album']))

    const events = []
    await holders(b, key, { ...deadline(30_000), onProgress: (event) => events.push(event) })
    const { path } = events.find(({ type }) => type === 'overlay:path').detail
    assert.ok(path.at(-1).equals(a.peerId))

    const status = of(a).status()
    assert.deepEqual([status.name, status.ready, status.resources], ['default', true, 1])
    assert.ok(status.counters.sent > 0 && status.counters.received > 0)
    assert.deepEqual(structuredClone(status), status)
  })
})
