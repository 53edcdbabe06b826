/** The floor: one round trip on a stream that is open already, with no framing and no decoding. */
import type { Stream } from '@libp2p/interface'
import { randomBytes } from 'node:crypto'
import { equals } from 'uint8arrays'
import { measure, steadily, throughput, type Figure, type Operation } from '../measure.ts'
import { Nodes } from '../nodes.ts'
import { DELAY_MS, type Workload } from '../workload.ts'

const PROTOCOL = '/bench/echo/1.0.0'
/** About the mean of a lookup's request and its answer */
const PAYLOAD_BYTES = 128

type RoundTrip = (payload: Uint8Array) => Promise<Uint8Array>

export async function* echo(workload: Workload): AsyncGenerator<Figure> {
  const nodes = new Nodes()
  let messages = 0
  const send = (stream: Stream, data: Parameters<Stream['send']>[0]): void => {
    messages++
    stream.send(data)
  }

  function hold(stream: Stream): RoundTrip {
    let reply: PromiseWithResolvers<Uint8Array> | undefined
    stream.addEventListener('message', ({ data }) => reply?.resolve(data.subarray()))
    stream.addEventListener('close', () => reply?.reject(new Error('An echo stream has closed')))
    return (payload) => {
      reply = Promise.withResolvers()
      send(stream, payload)
      return reply.promise
    }
  }

  const payload = Uint8Array.from(randomBytes(PAYLOAD_BYTES))
  const roundTrip: Operation<RoundTrip, Uint8Array> = {
    run: (held) => held(payload),
    check(echoed) {
      if (!equals(echoed, payload)) throw new Error('Wrong result: the echo differs')
    },
    messages: () => messages
  }

  try {
    while (nodes.all.length < workload.size.nodes) {
      const node = await nodes.add({})
      await node.handle(PROTOCOL, (stream) => {
        stream.addEventListener('message', ({ data }) => send(stream, data))
      })
    }
    // From each asker to the first node of the type, which is the way that a warm lookup goes
    const streams: RoundTrip[] = []
    for (const { asker, holder } of workload.hits) {
      const address = nodes.at(holder % workload.size.types).getMultiaddrs()
      streams.push(hold(await nodes.at(asker).dialProtocol(address, PROTOCOL)))
    }
    yield await steadily('held stream', workload.many(streams), roundTrip)
    const pipeline = await nodes.at(1).dialProtocol(nodes.at(0).getMultiaddrs(), PROTOCOL)
    yield await throughput(workload.many([0]).length, pipelined(pipeline, payload))
    nodes.wire.delayMs = DELAY_MS
    yield await measure('held stream, delayed', workload.fewest(streams), roundTrip)
  } finally {
    await nodes.stop()
  }
}

/** Each echo is a write of its own, and they return in order. */
function pipelined(stream: Stream, payload: Uint8Array): () => Promise<void> {
  const waiting: (() => void)[] = []
  let bytes = 0
  stream.addEventListener('message', ({ data }) => {
    for (bytes += data.byteLength; bytes >= payload.length; bytes -= payload.length)
      waiting.shift()?.()
  })
  return () =>
    new Promise((resolve) => {
      waiting.push(resolve)
      stream.send(payload)
    })
}
