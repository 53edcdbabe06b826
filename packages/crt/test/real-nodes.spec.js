import { crt } from '@libp2p-overlays/crt'
import { testnet } from '@libp2p-overlays/testnet'
import assert from 'node:assert/strict'
import { collect, holders, id, of, populate, types, values } from '../../../test/support/nodes.js'
import { eventually, FAILURE_MS, throughout } from '../../../test/support/waiting.js'

const congruences = [
  { b: 2, m: 3 },
  { b: 3, m: 5 },
  { b: 2, m: 7 }
]
const OTHER = [{ b: 1, m: 3 }, ...congruences.slice(1)]
const TYPES = ['album', 'book', 'film']

describe("crt: the paper's example on real nodes", () => {
  let net

  /** Node i is member ⌊i / 3⌋ of group i mod 3. */
  async function start(nodes, init) {
    net = await testnet({ overlay: crt, nodes, init: { congruences, ...init } })
    await populate(net.nodes, (i) => TYPES[i % 3])
    return net.nodes
  }

  afterEach(() => net.stop())

  it('gives the heads 23, 128 and 233, and each member its level-2 address', async () => {
    const nodes = await start(9)
    const [a, b, c] = nodes.map(id)
    const table = [
      { code: 0, type: 'album', peer: a, level1: 23n },
      { code: 1, type: 'book', peer: b, level1: 128n },
      { code: 2, type: 'film', peer: c, level1: 233n }
    ]
    const rings = [
      { previous: c, next: b },
      { previous: a, next: c },
      { previous: b, next: a }
    ]
    const level2s = [2n, 3n, 2n, 5n, 8n, 9n, 8n, 13n, 16n]
    await eventually(() => {
      for (const [i, node] of nodes.entries()) {
        const { heads, clusters } = of(node).status()
        assert.deepEqual(heads, i < 3 ? table : [])
        assert.deepEqual(
          clusters.map(({ role, level1, level2, ring }) => [role, level1, level2, ring]),
          [[i < 3 ? 'head' : 'member', table[i % 3].level1, level2s[i], rings[i]]]
        )
      }
    })
  })

  it('refuses a fourth type, names the limit, and changes nothing', async () => {
    const nodes = await start(4)
    const refusal = { name: 'LimitExceededError', message: /limit of 3 types \(congruences\)/ }
    for (const node of [...nodes, await net.add()]) {
      const before = of(node).status().types
      await assert.rejects(of(node).announce({ type: 'game', value: 'Go' }), refusal)
      await assert.rejects(of(node).join('game'), refusal)
      assert.deepEqual(of(node).status().types, before)
      assert.deepEqual(await types(node), TYPES)
    }
  })

  it('refuses a joiner with other congruences, and names both', async () => {
    const [first] = await start(3)
    const stranger = await net.spawn({ congruences: OTHER })
    const refusal = {
      name: 'NotJoinedError',
      message:
        `This node cannot join the overlay of ${id(first)}, which has the congruences ` +
        '2 mod 3, 3 mod 5, 2 mod 7: it has the congruences 1 mod 3, 3 mod 5, 2 mod 7'
    }
    const key = { type: 'album', value: 'Blue Train' }
    await assert.rejects(of(stranger).ready(), refusal)
    await assert.rejects(of(stranger).announce(key), refusal)
    await assert.rejects(holders(stranger, key), refusal)
    assert.deepEqual(await holders(first, key), [])
  })

  it('keeps apart a founder that differs, while it merges with one that agrees', async () => {
    const [first] = await start(2, { failureTimeout: FAILURE_MS })
    const stranger = await net.add({ congruences: OTHER, bootstrap: [] })
    const friend = await net.add({ bootstrap: [] })
    await of(stranger).join('game')
    await of(friend).join('film')
    await stranger.dial(first.getMultiaddrs())
    await stranger.dial(friend.getMultiaddrs())
    await friend.dial(first.getMultiaddrs())

    await eventually(async () => assert.deepEqual(await types(first), TYPES))
    await throughout(FAILURE_MS, async () => {
      assert.deepEqual(await types(stranger), ['game'])
      assert.deepEqual(await types(first), TYPES)
    })
  })

  it('sends an anonymous query through its own head, though it knows the way', async () => {
    const [head, ownHead, , holder, requester] = await start(5)
    const key = { type: 'album', value: id(holder) }
    async function pathOf(options) {
      const paths = []
      const onProgress = ({ type, detail }) => type === 'overlay:path' && paths.push(detail.path)
      assert.deepEqual(await holders(requester, key, { ...options, onProgress }), [id(holder)])
      return paths.flat().map(String)
    }
    await pathOf()
    assert.deepEqual(await pathOf(), [id(head)])
    assert.deepEqual(await pathOf({ anonymous: true }), [id(ownHead), id(head)])
    assert.deepEqual(
      await values(requester, { type: 'album' }, { anonymous: true }),
      [id(head), id(holder)].sort()
    )
    await assert.rejects(collect(of(requester).lookup(key, { anonymous: 'yes' })), {
      name: 'InvalidParametersError',
      message: /anonymous/
    })
  })
})
