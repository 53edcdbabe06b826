import { keyOf, rslsProtocol } from '@libp2p-overlays/rsls/protocol'
import assert from 'node:assert/strict'
import { ClusterNetwork, count, placeOf } from '../../../test/support/network.js'
import { DROP, wireOf } from '../../sim/test/wire.js'
import { STORE } from '../dist/wire/index.js'

export const type = 'chunk'
export const idOf = (node) => placeOf(node, type).id
export const entriesOf = (nodes) =>
  nodes.reduce((sum, node) => sum + placeOf(node, type).entries, 0)

/** A root of another type, and a scope whose first member is its head. A message takes 25 ms. */
export class Network extends ClusterNetwork {
  constructor(size) {
    super(rslsProtocol, { latencyMs: [25, 25] })
    const [outsider, ...members] = this.populate(['other', ...count(size).map(() => type)])
    this.outsider = outsider
    this.members = members
  }

  /** A key of which this member is the owner that is asked first. */
  keyAt(owner, name = 'value') {
    const values = count(200).map((i) => `${name} ${i}`)
    return { type, value: values.find((value) => keyOf(value).startsWith(idOf(owner))) }
  }

  /** The members of the half in which this one is not, apart from the head. */
  opposite(member) {
    return this.members.slice(1).filter((other) => idOf(other)[0] !== idOf(member)[0])
  }

  /** Also checks that both halves have each entry, and that none is fenced. */
  settle() {
    super.settle()
    const machines = new Map(this.nodes.map((node) => [node.peer, node.process.machine]))
    assert.deepEqual([...this.adapter.innerFlaws(machines)], [])
  }
}

export function finishes(call, limitMs) {
  const results = call.wait()
  assert.ok(call.durationMs <= limitMs, `${call.description} took ${call.durationMs} ms`)
  return results
}

/** The member goes on answering queries and pings, but no write of this key reaches it. */
export const loseWrites = (member, { value }) =>
  wireOf(member).on(STORE, ({ batch }) =>
    batch.changes.some((change) => change.value === value) ? DROP : undefined
  )
