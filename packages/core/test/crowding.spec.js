import assert from 'node:assert/strict'
import { Crowding } from '../dist/runtime/crowding.js'

describe('crowding', () => {
  let now, crowding
  beforeEach(() => {
    now = 0
    crowding = new Crowding({ now: () => now, random: () => 0 })
  })

  /** Is shed, and returns for how many minutes the peer is then left alone. */
  function backoff() {
    const since = now
    crowding.note('head')
    while (crowding.isCrowded('head')) now += 60_000
    return (now - since) / 60_000
  }

  it('doubles the backoff of a peer that stays crowded, up to a cap', () => {
    assert.deepEqual(Array.from({ length: 7 }, backoff), [1, 2, 4, 8, 16, 32, 32])
  })

  it('begins again after a time with room', () => {
    assert.deepEqual([backoff(), backoff()], [1, 2])
    now += 2 * 60_000
    assert.equal(backoff(), 1)
  })

  it('counts the links that are shed within one backoff as one', () => {
    for (let i = 0; i < 5; i++) crowding.note('head')
    assert.equal(crowding.isCrowded('other'), false)
    assert.equal(backoff(), 1)
  })
})
