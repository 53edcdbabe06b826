import assert from 'node:assert/strict'
import { MAX_FUZZY_LENGTH } from '../dist/resources/matching.js'
import { collect, fixtures, toy } from './support/toy.js'

const refusal = (message) => ({ name: 'InvalidParametersError', message })

describe('driver: options and arguments', () => {
  const { peer } = fixtures()

  it('refuses unfit options when the factory is called', () => {
    for (const [init, message] of [
      [null, /options must be an object/],
      [{ bootstrap: '/ip4/127.0.0.1/tcp/1' }, /bootstrap must be an array/],
      [{ bootstrap: ['localhost:4001'] }, /"localhost:4001" is not a valid multiaddr/],
      [{ bootstrap: [''] }, /is empty/],
      [{ bootstrap: [7] }, /bootstrap address must be/],
      [{ bootstrap: ['/ip4/127.0.0.1/tcp/1/p2p/nobody'] }, /p2p\/nobody/],
      [{ name: '' }, /name must be fit for a protocol id/],
      [{ name: 'a/b' }, /name must be fit/],
      [{ name: 'a\nb' }, /name must be fit/],
      [{ name: 1 }, /name must be a string/],
      [{ failureTimeout: 0 }, /failureTimeout must be a positive integer, but got 0/],
      [{ maxLinks: NaN }, /maxLinks/],
      [{ maxDataBytes: '5' }, /maxDataBytes/],
      [{ clientMode: 'yes' }, /clientMode must be a boolean/],
      [{ admit: true }, /admit must be a function/]
    ]) {
      assert.throws(() => toy(init), refusal(message))
    }
  })

  it('refuses unfit arguments before the machine sees any of them', async () => {
    const { overlay, machine } = await peer({ maxBroadcastBytes: 10 })
    const good = { type: 't', value: 'v' }
    const announce = (resource) => () => overlay.announce([good, resource])
    const search = (query, options) => () =>
      collect(overlay.search({ type: 't', ...query }, options))
    for (const [call, message] of [
      [announce(undefined), /must be an object/],
      [announce({ type: '', value: 'v' }), /type must not be empty/],
      [announce({ type: 't', value: 1 }), /value must be a string/],
      [announce({ type: 't', value: '\ud800' }), /lone surrogate/],
      [announce({ type: 'é'.repeat(129), value: '' }), /258 bytes.* 256 \(maxTypeBytes\)/],
      [announce({ type: 't', value: 'v'.repeat(1025) }), /1024 \(maxValueBytes\)/],
      [announce({ ...good, data: 'text' }), /Uint8Array/],
      [announce({ ...good, data: new Uint8Array(16_385) }), /16384 \(maxDataBytes\)/],
      [() => overlay.withdraw('t'), /must be an object/],
      [() => overlay.join(), /type must be a string/],
      [() => overlay.leave(''), /empty/],
      [() => overlay.ready({ signal: 5 }), /AbortSignal/],
      [() => overlay.broadcast(new Uint8Array(11)), /10 \(maxBroadcastBytes\)/],
      [() => overlay.broadcast(new Uint8Array(1), { type: '' }), /empty/],
      [() => collect(overlay.lookup({ type: 't' })), /value must be a string/],
      [() => collect(overlay.members(null)), /type must be a string/],
      [search({ prefix: '', fuzzy: 'a' }), /at most one/],
      [search({ fuzzy: ' ?! ' }), /one word/],
      [search({ fuzzy: 'a', distance: -1 }), /distance/],
      [search({ distance: 1 }), /needs a fuzzy/],
      [search({ range: { min: NaN } }), /range.min/],
      [search({ range: { min: 1, max: '2' } }), /both/],
      [search({}, { limit: 0 }), /limit/],
      [search({}, { limit: 1.5 }), /limit/]
    ]) {
      await assert.rejects(call, refusal(message))
    }
    assert.deepEqual(machine.calls, [])
  })

  it('refuses a fuzzy query that nothing could match, whatever maxValueBytes allows', async () => {
    const { overlay, machine } = await peer({ maxValueBytes: 4 * MAX_FUZZY_LENGTH })
    const longest = 'a'.repeat(MAX_FUZZY_LENGTH)
    await assert.rejects(
      collect(overlay.search({ type: 't', fuzzy: `${longest}a` })),
      refusal('The fuzzy query has 1025 characters, over the limit of 1024')
    )
    await collect(overlay.search({ type: 't', fuzzy: longest }))
    assert.deepEqual(machine.calls, [{ type: 't', filter: { fuzzy: longest } }])
  })

  it('normalises text, and measures it afterwards', async () => {
    const { overlay, machine } = await peer()
    await overlay.announce({ type: 'e\u0301'.repeat(128), value: 'A\u030a' })
    await collect(overlay.search({ type: 't', range: { min: 'e\u0301' } }))
    await collect(overlay.search({ type: 't', range: { min: 0, max: Infinity } }))
    assert.deepEqual(machine.calls, [
      [{ type: '\u00e9'.repeat(128), value: '\u00c5' }],
      { type: 't', filter: { min: { text: '\u00e9' } } },
      { type: 't', filter: { min: { number: 0 }, max: { number: Infinity } } }
    ])
  })

  it('copies data before the call returns', async () => {
    const { overlay, machine, node } = await peer()
    const data = Buffer.from([1, 2])
    const calls = [overlay.announce({ type: 't', value: 'v', data }), overlay.broadcast(data)]
    data.fill(0)
    await Promise.all(calls)
    assert.deepEqual(machine.calls[0][0].data, Uint8Array.of(1, 2))
    assert.deepEqual(machine.calls[1], Uint8Array.of(1, 2))
    assert.equal(node.services.overlay.status().resources, 1)
  })
})
