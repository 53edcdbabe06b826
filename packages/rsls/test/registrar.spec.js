import assert from 'node:assert/strict'
import fc from 'fast-check'
import { Registrar } from '../dist/head/registrar.js'
import { overlap } from '../dist/key.js'

/** A registrar, and the roster that it reads. Its background tasks never run. */
function office() {
  const roster = new Map()
  const leader = { roster, listeners: [], scope: { spawn() {} } }
  const registrar = new Registrar({ runtime: { peer: 'head' } }, leader)
  let tickets = 0
  const enrol = (peer) =>
    roster.set(peer, { contact: { peer, addresses: [] }, ticket: ++tickets, capacity: 2 })
  enrol('head')
  return {
    chart: (peer) => registrar.chart({ ticket: roster.get(peer).ticket, session: 1 }, peer),
    peers: () => [...roster.keys()],
    toggle(peer) {
      const member = roster.get(peer)
      if (!roster.delete(peer)) enrol(peer)
      else for (const listener of leader.listeners) listener.removed(member)
    }
  }
}

describe('rsls: the registrar', () => {
  it('has nobody wait for a prefix that is no longer its own, and may now be its father’s', () => {
    const comings = fc.array(fc.constantFrom(...'abcdef'), { minLength: 30, maxLength: 60 })
    fc.assert(
      fc.property(comings, (peers) => {
        const { chart, toggle, peers: members } = office()
        for (const peer of peers) {
          toggle(peer)
          for (const { id, birth } of members().map(chart)) assert.ok(overlap(birth?.id ?? id, id))
        }
      }),
      { seed: 1 }
    )
  })
})
