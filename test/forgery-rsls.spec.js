import { rsls } from '@libp2p-overlays/rsls'
import { testnet } from '@libp2p-overlays/testnet'
import assert from 'node:assert/strict'
import { keyOf } from '../packages/rsls/dist/key.js'
import { COMMITTED, NEW_ID, GET_PLACE, REFUSED, STORE } from '../packages/rsls/dist/wire/index.js'
import { certifyId, signBatch } from '../packages/rsls/dist/signatures.js'
import { holders, id, of, populate } from './support/nodes.js'
import { contactOf, frameOf, rogue, run, runtimeOf, wireOf } from './support/rogue.js'

const type = 'chunk'
const placeOf = (node) =>
  of(node)
    .status()
    .clusters.find((at) => at.type === type)

describe('rsls: a dishonest member', () => {
  let net
  /** For each member but the head: its term, its ticket and the version of its event log */
  let memberships

  beforeEach(async () => {
    net = await testnet({ overlay: rsls, nodes: 4 })
    memberships = new Map()
    for (const node of net.nodes) {
      wireOf(node).onReply(GET_PLACE, ({ log }, { request: { termId, ticket } }) => {
        if (log !== undefined) memberships.set(node, { termId, ticket, version: log.version })
      })
    }
    await populate(net.nodes, () => type)
  })

  afterEach(() => net.stop())

  it('cannot announce or withdraw for another, nor undo a withdrawal by a replay', async () => {
    const key = { type, value: 'v' }
    const owner = net.nodes.find((node) => keyOf('v').startsWith(placeOf(node).id))
    const [victim, villain] = [...memberships.keys()].filter((node) => node !== owner)
    const { termId, ticket, version } = memberships.get(victim)
    async function storeOf(change, signer) {
      const stamp = runtimeOf(victim).stamp()
      const batch = {
        holder: contactOf(victim),
        ticket,
        stamp,
        changes: [{ withdrawn: false, ...change }]
      }
      const store = { scope: type, termId, version, batch }
      const proof = signer && (await run(signer, signBatch(runtimeOf(signer), store)))
      return { ...store, proof, target: { region: '', direct: false, half: keyOf('v')[0] } }
    }
    const send = async (store) => (await rogue(villain).ask(owner, STORE, store)).results[0]
    async function assertRefused(change) {
      const other = await storeOf({ value: 'v', data: Uint8Array.of(1) }, victim)
      const swapped = {
        ...other,
        batch: { ...other.batch, changes: [{ withdrawn: false, ...change }] }
      }
      for (const store of [await storeOf(change), await storeOf(change, villain), swapped])
        assert.equal(await send(store), REFUSED)
    }

    await assertRefused({ value: 'v' })
    assert.deepEqual(await holders(owner, key), [])
    const genuine = await storeOf({ value: 'v' }, victim)
    assert.equal(await send(genuine), COMMITTED)
    await of(victim).announce(key)
    await assertRefused({ value: 'v', withdrawn: true })
    assert.deepEqual(await holders(owner, key), [id(victim)])
    await of(victim).withdraw(key)
    assert.equal(await send(genuine), REFUSED)
    assert.deepEqual(await holders(owner, key), [])
  })

  it('cannot make itself a neighbour for a prefix that the head has not given it', async () => {
    const [head, victim] = net.nodes
    const { termId, version } = memberships.get(victim)
    const [{ id: prefix, peer: rightful }] = placeOf(victim).neighbours
    const villain = net.nodes.slice(2).find((node) => id(node) !== rightful)
    const leaf = { id: prefix, contact: contactOf(villain) }
    const notice = { scope: type, termId, version, leaf }
    for (const [signer, neighbour] of [
      [villain, rightful],
      [head, id(villain)]
    ]) {
      const certificate = await run(signer, certifyId(runtimeOf(signer), notice))
      await rogue(villain).send(victim, frameOf(NEW_ID, { ...notice, certificate }))
      assert.equal(placeOf(victim).neighbours[0].peer, neighbour)
    }
  })
})
