import { crt } from '@libp2p-overlays/crt'
import { hup } from '@libp2p-overlays/hup'
import { pyramid } from '@libp2p-overlays/pyramid'
import { testnet } from '@libp2p-overlays/testnet'
import assert from 'node:assert/strict'
import { assertDelivered, bytes, collect, inbox, of, values } from './support/nodes.js'
import { overlays } from './support/overlays.js'
import { warnings } from './support/warnings.js'

const key = { type: 'album', value: 'Blue Train' }

describe('a mistyped key', () => {
  const shown = warnings()
  let net

  before(async () => {
    net = await testnet({ overlay: pyramid, nodes: 2 })
    await of(net.nodes[0]).announce([key, { type: 'album', value: 'Olé' }])
  })
  after(() => net.stop())

  /** Makes the mistake twice, and expects one warning. */
  async function assertWarnsOnce(mistake, pattern) {
    shown.length = 0
    await mistake()
    await mistake()
    assert.equal(shown.length, 1, `${mistake} gave the warnings [${shown}]`)
    assert.match(shown[0], pattern)
  }

  for (const { name, factory } of overlays) {
    it(`is named with the right one by the factory of ${name}`, async () => {
      const place = `in the options of ${name}\\(\\)`
      await assertWarnsOnce(() => factory({ bootstraps: [] }), RegExp(`${place}.*"bootstrap"`))
      await assertWarnsOnce(() => factory({ clientmode: true }), /"clientmode".*"clientMode"/)
      await assertWarnsOnce(() => factory({ colour: 1 }), /"colour".*keys are bootstrap, admit/)
    })
  }

  it('still lets a broadcast go to everyone', async () => {
    const [sender, receiver] = net.nodes
    const box = inbox(receiver)
    const mistake = () => of(sender).broadcast(bytes('hello'), { topic: 'news' })
    await assertWarnsOnce(mistake, /"topic" in the options of broadcast.*"type"/)
    await assertDelivered([box], sender, ['hello', 'hello'])
  })

  it('still lets a search list the whole type', () =>
    assertWarnsOnce(async () => {
      assert.deepEqual(await values(net.nodes[1], key), ['Blue Train', 'Olé'])
    }, /"value" in the query of search.*lookup\(/))

  it('is noticed in every other argument too', async () => {
    const overlay = of(net.nodes[0])
    const { type } = key
    for (const [mistake, pattern] of [
      [() => overlay.announce({ ...key, date: bytes('1958') }), /"date".*"data"/],
      [() => overlay.ready({ timeout: 5 }), /"timeout" in the options of ready.*"signal"/],
      [() => collect(overlay.lookup({ ...key, prefix: 'b' })), /"prefix".*search\(/],
      [() => collect(overlay.lookup(key, { limits: 1 })), /"limits".*"limit"/],
      [() => collect(overlay.search({ type, fuzy: 'blu' })), /"fuzy".*"fuzzy"/],
      [() => collect(overlay.search({ type, limit: 1 })), /"limit".*belongs in the options/],
      [() => collect(overlay.search({ type, range: { from: 1 } })), /"from".*"min"/],
      [() => collect(overlay.members(type, { limit: 1 })), /"limit" in the options of members/]
    ]) {
      await assertWarnsOnce(mistake, pattern)
    }
  })

  it('is not confused with a right one, or with the fields of a match', async () => {
    crt({ congruences: [{ b: 2, m: 3 }], fanout: 2, persist: false })
    hup({ arity: 3, mirror: undefined })
    const overlay = of(net.nodes[1])
    const [match] = await collect(overlay.lookup(key, { limit: 1, onProgress() {} }))
    await overlay.announce(match)
    await overlay.withdraw(match)
    assert.deepEqual(shown, [])
  })
})
