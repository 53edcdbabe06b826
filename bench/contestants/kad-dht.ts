import type { Key } from '@libp2p-overlays/core'
import type { Libp2p, PeerId } from '@libp2p/interface'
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
import { DELAY_MS, type Holding, type Question, type Workload } from '../workload.ts'

const PATIENCE_MS = 60_000
const POLL_MS = 20

type Network = Nodes<{ ping: Ping; dht: SingleKadDHT }>

export interface Companion {
  services: object
  start(nodes: Libp2p[]): Promise<unknown>
}

/** A query that has been followed to its first provider, or else to its end. */
interface Search {
  found: PeerId[]
  rest: AsyncIterator<QueryEvent>
}

/** @param beside - Further services for each node, and what sets them to work once the DHT stands */
export async function* kadDht(workload: Workload, beside?: Companion): AsyncGenerator<Figure> {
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

  /** With delay too it takes all samples: in a few, those that need no message may be the most. */
  async function firstProvider(name: string): Promise<Figure> {
    answeredLocally = 0
    const timing = await measure(name, workload.few(workload.hits), find)
    const share = `${answeredLocally} of ${timing.samples}`
    return { ...timing, note: `${share} askers held the record themselves, and are counted.` }
  }

  const join: Operation<Holding, void> = {
    async run(holding) {
      await addNode(nodes, beside)
      await provide.run(holding)
    },
    messages: () => messages
  }

  try {
    const { misses, additions } = workload
    const [early, late] = workload.arrivals()
    while (nodes.all.length < early.length) await addNode(nodes, beside)
    await fillTables(nodes)
    const joining = await measure('join and announce', late, join)
    await fillTables(nodes)
    await measure('warm-up', workload.holdings, provide)
    await measure('warm-up', workload.fewest(misses), find)
    await beside?.start(nodes.all)
    yield* nodes.atRest(workload.idleMs)
    if (beside !== undefined) return
    yield joining

    yield await firstProvider('first provider')
    yield await measure('miss', workload.few(misses), find)
    yield await measure('provide', additions, provide)
    await measure(
      'finding what was provided',
      workload.fewest(additions).map((holding) => workload.question(holding)),
      find
    )

    nodes.wire.delayMs = DELAY_MS
    yield await firstProvider('first provider, delayed')
    yield await measure('miss, delayed', workload.fewest(misses), find)
    yield await measure('provide, delayed', workload.lateAdditions(), provide)
    yield await measure('join and announce, delayed', workload.latecomers(), join)
  } finally {
    await nodes.stop()
  }
}

async function addNode(nodes: Network, beside: Companion | undefined): Promise<void> {
  // By default it drops loopback addresses, serves only with a public one, and begins after a second
  const dht = kadDHT({
    peerInfoMapper: passthroughMapper,
    clientMode: false,
    initialQuerySelfInterval: 0
  })
  const node = await nodes.add({
    ...beside?.services,
    ping: ping(),
    dht: (parts) => dht(parts) as SingleKadDHT
  })
  if (nodes.all.length > 1) await node.dial(nodes.at(0).getMultiaddrs())
}

/** Each node whose table holds less than a bucketful looks itself up, until it does. */
async function fillTables(nodes: Network): Promise<void> {
  for (const { peerId, services } of nodes.all) {
    const { dht } = services
    const wanted = Math.min(dht.k, nodes.all.length - 1)
    const signal = AbortSignal.timeout(PATIENCE_MS)
    while (dht.routingTable.size < wanted) {
      if (signal.aborted) {
        throw new Error(`A routing table has ${dht.routingTable.size} of ${wanted} peers`)
      }
      await Array.fromAsync(dht.getClosestPeers(peerId.toMultihash().bytes, { signal }))
      await delay(POLL_MS)
    }
  }
}

function cidOf({ type, value }: Key): CID {
  return CID.createV1(RAW, createDigest(sha256.code, hash('sha256', `${type}/${value}`, 'buffer')))
}

function providersIn(event: QueryEvent): PeerId[] {
  return event.name === 'PROVIDER' ? event.providers.map(({ id }) => id) : []
}
