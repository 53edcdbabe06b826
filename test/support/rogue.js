import assert from 'node:assert/strict'
import { Frame, RelayedFrame } from '../../packages/core/dist/wire/core.js'
import {
  DIGEST,
  frameOf,
  nextId,
  RELAYED,
  REPLY,
  SUSPECT,
  ASSIGN,
  wireOfRuntime
} from '../../packages/sim/test/wire.js'
import { id, of } from './nodes.js'
import { eventually } from './waiting.js'

export { frameOf }

export const runtimeOf = (node) => of(node).life.runtime
export const contactOf = (node) => runtimeOf(node).host.contact()
export const wireOf = (node) => wireOfRuntime(runtimeOf(node))

export function run(node, task) {
  return new Promise((resolve, reject) => {
    runtimeOf(node).run(task, ({ ok, value, error }) => (ok ? resolve(value) : reject(error)))
  })
}

/** The assignment that a leader has for a member now. A report about the member makes it send that again. */
export async function assignmentOf(member, leader, group) {
  const wire = wireOf(member)
  const count = () => wire.received(ASSIGN).filter((each) => each.group === group).length
  const before = count()
  await eventually(async () => {
    if (count() === before) await rogue(member).ask(leader, SUSPECT, { group, suspect: id(member) })
    assert.ok(count() > before, 'The leader sent no assignment')
  })
  return wire.assignment(group)
}

/** A frame as a relay would pass it on from `author`. It is signed by `signer`, for `addressee`. */
export async function relayed(frame, { author, signer, addressee }) {
  const { relayAuth } = runtimeOf(signer).endpoint.parts
  const body = await run(signer, relayAuth.sign(id(addressee), frame))
  const peer = { peer: id(author), addresses: [] }
  const spoil = (other) => RelayedFrame.encode({ ...RelayedFrame.decode(body), ...other })
  return {
    frame: Frame.encode({ kind: RELAYED, body, peer }),
    with: (other) => Frame.encode({ kind: RELAYED, body: spoil(other), peer })
  }
}

/** A member that also sends what it pleases. The tests let it know every secret of the others. */
export function rogue(node) {
  const { endpoint, host } = runtimeOf(node)
  const ask = (to, method, request) => run(node, endpoint.insist(contactOf(to), method, request))
  return {
    ask,

    /** Resolves once the frames have been handled. */
    async send(to, ...frames) {
      for (const frame of frames) host.send(contactOf(to), frame)
      await ask(to, DIGEST, { marks: [] })
    },

    /** The largest frame that a call sends, and to whom. */
    async record(call) {
      const { send } = host
      let largest
      host.send = (to, bytes) => {
        if (bytes.length > (largest?.bytes.length ?? 0)) largest = { to, bytes }
        send(to, bytes)
      }
      await call().finally(() => (host.send = send))
      return largest
    },

    /** Sends a request again and again, each time as a new one. Returns a count of the replies. */
    flood({ to, bytes }, times) {
      const ids = new Set(Array.from({ length: times }, nextId))
      const tally = { replies: 0 }
      const receive = endpoint.receive.bind(endpoint)
      endpoint.receive = (peer, frame) => {
        const { kind, id } = Frame.decode(frame)
        if (kind === REPLY && ids.has(id)) tally.replies++
        receive(peer, frame)
      }
      const request = Frame.decode(bytes)
      for (const id of ids) host.send(to, Frame.encode({ ...request, id }))
      return tally
    }
  }
}
