import { DIGEST } from '../../packages/core/dist/broadcast/methods.js'
import { Frame, Letter } from '../../packages/core/dist/wire/core.js'
import { id, of } from './nodes.js'

export const [REQUEST, REPLY, NOTICE, RELAYED] = [1, 2, 3, 7]

export const runtimeOf = (node) => of(node).life.runtime
export const contactOf = (node) => runtimeOf(node).host.contact()
/** The part of a node that has its groups and its broadcaster. */
export const innardsOf = (node) => of(node).life.machine.mesh ?? of(node).life.machine

export function run(node, task) {
  return new Promise((resolve, reject) => {
    runtimeOf(node).run(task, ({ ok, value, error }) => (ok ? resolve(value) : reject(error)))
  })
}

let lastId = 0

export function frameOf(method, message) {
  const kind = method.reply === undefined ? NOTICE : REQUEST
  return Frame.encode({
    kind,
    id: ++lastId,
    method: method.id,
    body: method.request.encode(message)
  })
}

/** A frame as a witness would pass it on from `author`. It is signed by `signer`, for `addressee`. */
export async function relayed(frame, { author, signer, addressee }) {
  const { letters } = runtimeOf(signer).endpoint.parts
  const body = await run(signer, letters.seal(id(addressee), frame))
  const peer = { peer: id(author), addresses: [] }
  const spoil = (other) => Letter.encode({ ...Letter.decode(body), ...other })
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
      const first = lastId + 1
      const tally = { replies: 0 }
      const receive = endpoint.receive.bind(endpoint)
      endpoint.receive = (peer, frame) => {
        const { kind, id } = Frame.decode(frame)
        if (kind === REPLY && id >= first && id < first + times) tally.replies++
        receive(peer, frame)
      }
      const request = Frame.decode(bytes)
      for (let i = 0; i < times; i++) host.send(to, Frame.encode({ ...request, id: ++lastId }))
      return tally
    }
  }
}
