import type { Key } from '@libp2p-overlays/core'
import type { PeerId } from '@libp2p/interface'
import { kadDHT, passthroughMapper, type QueryEvent, type SingleKadDHT } from '@libp2p/kad-dht'
import { ping, type Ping } from '@libp2p/ping'
import { CID } from 'multiformats/cid'
import { code as RAW } from 'multiformats/codecs/raw'
import { create as createDigest } from 'multiformats/hashes/digest'
import { sha256 } from 'multiformats/hashes/sha2'
import { hash } from 'node:crypto'
import { setTimeout as delay } from 'node:timers/promises'
import { measure, type Figure, type Operation } from '../measure.ts'
import { Nodes } from '../nodes.ts'
import { verifyHolders } from '../verify.ts'
import type { Holding, Question, Workload } from '../workload.ts'

const PATIENCE_MS = 60_000
const POLL_MS = 20

type Network = Nodes<{ ping: Ping; dht: SingleKadDHT }>

/** A query that has been followed to its first provider, or else to its end. */
interface Search {
  found: PeerId[]
  rest: AsyncIterator<QueryEvent>
}

export async function* kadDht(workload: Workload): AsyncGenerator<Figure> {
  const nodes: Network = new Nodes()
  let messages = 0
  let answeredLocally = 0

  function count(event: QueryEvent): void {
    // A provider record gets no reply, and a node's own store is on no path
    const reply =
      event.name === 'PEER_RESPONSE' &&
      event.messageName !== 'ADD_PROVIDER' &&
      event.path.index >= 0
    if (reply || event.name === 'SEND_QUERY') messages++
  }

  const provide: Operation<Holding, void> = {
    async run({ holder, key }) {
      for await (const event of nodes.at(holder).services.dht.provide(cidOf(key))) count(event)
    },
    messages: () => messages
  }
  const find: Operation<Question, Search> = {
    async run({ asker, key }) {
      const rest = nodes.at(asker).services.dht.findProviders(cidOf(key))[Symbol.asyncIterator]()
      for (let next = await rest.next(); next.done !== true; next = await rest.next()) {
        const found = providersIn(next.value)
        count(next.value)
        if (found.length === 0) continue
        if (next.value.path.index < 0) answeredLocally++
        return { found, rest }
      }
      return { found: [], rest }
    },
    // The query runs out off the clock, so that it does not slow the next one
    async check({ found, rest }, question) {
      const later: PeerId[] = []
      for await (const event of { [Symbol.asyncIterator]: () => rest }) {
        later.push(...providersIn(event))
      }
      verifyHolders([...found, ...later], question, nodes.all)
    },
    messages: () => messages
  }

  try {
    await form(nodes, workload.size.nodes)
    const { holdings, hits, misses, additions } = workload
    await measure('warm-up', holdings, provide)
    await measure('warm-up', hits.slice(-holdings.length), find)

    answeredLocally = 0
    const first = await measure('first provider', workload.few(hits), find)
    const share = `${answeredLocally} of ${first.samples}`
    yield { ...first, note: `${share} askers held the record themselves, and are counted.` }
    yield await measure('miss', workload.few(misses), find)

    const provision = await measure('provide', additions, provide)
    const questions = additions.map((holding) => workload.question(holding))
    await measure('finding what was provided', questions, find)
    yield provision
  } finally {
    await nodes.stop()
  }
}

/** Each node joins through the first and looks itself up, until every table holds a bucketful. */
async function form(nodes: Network, size: number): Promise<void> {
  while (nodes.all.length < size) {
    // By default it drops loopback addresses, and serves only when it has a public one
    const dht = kadDHT({ peerInfoMapper: passthroughMapper, clientMode: false })
    const node = await nodes.add({
      ping: ping(),
      dht: (parts) => dht(parts) as SingleKadDHT
    })
    if (nodes.all.length > 1) await node.dial(nodes.at(0).getMultiaddrs())
  }
  for (const { peerId, services } of nodes.all) {
    const { dht } = services
    const wanted = Math.min(dht.k, size - 1)
    const signal = AbortSignal.timeout(PATIENCE_MS)
    do {
      if (signal.aborted) {
        throw new Error(`A routing table has ${dht.routingTable.size} of ${wanted} peers`)
      }
      await Array.fromAsync(dht.getClosestPeers(peerId.toMultihash().bytes, { signal }))
      await delay(POLL_MS)
    } while (dht.routingTable.size < wanted)
  }
}

function cidOf({ type, value }: Key): CID {
  return CID.createV1(RAW, createDigest(sha256.code, hash('sha256', `${type}/${value}`, 'buffer')))
}

function providersIn(event: QueryEvent): PeerId[] {
  return event.name === 'PROVIDER' ? event.providers.map(({ id }) => id) : []
}
