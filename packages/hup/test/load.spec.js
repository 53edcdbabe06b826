import assert from 'node:assert/strict'
import { hupProtocol } from '@libp2p-overlays/hup/protocol'
import { DESCEND } from '../dist/wire/index.js'
import { count, Network, placeOf, type } from './support/network.js'

const MEMBERS = 13

/** Each search has 26 kB of results, and the super node's connection carries 15 of those in a second. */
function slowAtTop() {
  const net = new Network({ latencyMs: [1, 2] })
  const top = net.sim.add({ protocol: hupProtocol(), hardware: { bytesPerSecond: 400_000 } })
  // No backup can then give a complete answer in its place
  top.announce({ type, value: 'top' }).wait()
  const members = count(MEMBERS).map(() => net.add())
  for (const member of members)
    member.announce({ type, value: member.peer, data: new Uint8Array(2000) }).wait()
  net.settle()
  const search = (length, options) =>
    count(length).map((i) => members[i % MEMBERS].search({ type }, options))
  return { net, top, search }
}

function assertComplete(calls) {
  for (const call of calls) assert.equal(call.wait().length, MEMBERS + 1)
}

describe('hup: a super node with a slow connection', () => {
  it('gets through a sudden burst of large searches', () => {
    assertComplete(slowAtTop().search(60))
  })

  it('asks only its children, although their replies are late', () => {
    const { net, top, search } = slowAtTop()
    for (let i = 0; i < 20; i++) assertComplete(search(1))
    const requests = net.requests(DESCEND, () => assertComplete(search(60)))
    const asked = requests.filter(([from]) => from === top.peer).map(([, to]) => to)
    assert.deepEqual(new Set(asked), new Set(placeOf(top).children))
  })

  it('does not work through all the searches that their callers have given up', () => {
    const { search } = slowAtTop()
    for (let i = 0; i < 20; i++) assertComplete(search(1))
    for (const call of search(400, { deadlineMs: 1000 })) call.settle()
    assertComplete(search(1, { deadlineMs: 10_000 }))
  })
})
