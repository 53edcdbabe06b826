/** What the page can have a network do. */
import type { FindOptions, Match, Overlay } from '@libp2p-overlays/core'
import { setTimeout as delay } from 'node:timers/promises'
import { fromString } from 'uint8arrays'
import { rangeOf } from '../query.ts'
import { trace } from '../trace.ts'
import type { Report } from '../wire/report.ts'
import type { Actions } from './api.ts'
import type { Network } from './network.ts'

const MAX_MATCHES = 200
const SPREAD_MS = 5000
const POLL_MS = 100

/** Reads a field of the request, and throws unless it is text */
type Read<Name extends keyof Actions> = (field: keyof Actions[Name]['request']) => string

export const ACTIONS: {
  [Name in keyof Actions]: (network: Network, read: Read<Name>) => Promise<Actions[Name]['reply']>
} = {
  async query(network, read) {
    const overlay = actorOf(network, read('from'))
    const { matches, path, elapsedMs } = await trace((options) =>
      find(overlay, read, { ...options, limit: MAX_MATCHES + 1 })
    )
    return {
      path: [read('from'), ...path],
      matches: matches.slice(0, MAX_MATCHES).map(({ peer, value }) => ({ peer: `${peer}`, value })),
      more: matches.length > MAX_MATCHES,
      elapsedMs
    }
  },

  async broadcast(network, read) {
    const from = read('from')
    const overlay = actorOf(network, from)
    const before = await network.survey()
    const latest = (report: Report | undefined): number | undefined =>
      report?.arrivals.findLast((arrival) => arrival.from === from)?.at
    const sentAt = performance.timeOrigin + performance.now()
    await overlay.broadcast(fromString(read('text')))

    const missing = new Set([...before.keys()].filter((peer) => peer !== from))
    const arrivals: Actions['broadcast']['reply']['arrivals'] = []
    for (const end = performance.now() + SPREAD_MS; missing.size > 0 && performance.now() < end;) {
      await delay(POLL_MS)
      for (const [peer, report] of await network.survey()) {
        const at = latest(report)
        if (at === undefined || at === latest(before.get(peer)) || !missing.delete(peer)) continue
        // Another host's clock may be behind
        arrivals.push({ peer, ms: Math.max(0, at - sentAt) })
      }
    }
    return { arrivals: arrivals.sort((a, b) => a.ms - b.ms), missing: [...missing] }
  },

  async add(network) {
    if (network.add === undefined) throw new Error('Only the demo can add a node')
    const peer = await network.add()
    return { peer, label: network.labelOf(peer) }
  },

  async kill(network, read) {
    if (network.kill === undefined) throw new Error('Only the demo can kill a node')
    await network.kill(read('peer'))
    return {}
  }
}

function actorOf(network: Network, peer: string): Overlay {
  const overlay = network.actors().get(peer)
  if (overlay === undefined) throw new Error('That node does not run here. Choose another')
  return overlay
}

function find(overlay: Overlay, read: Read<'query'>, options: FindOptions): AsyncIterable<Match> {
  const [mode, type, text] = [read('mode'), read('type'), read('text')]
  if (mode === 'exact') return overlay.lookup({ type, value: text }, options)
  if (mode === 'prefix' || mode === 'fuzzy') return overlay.search({ type, [mode]: text }, options)
  const bounds = text.split('..').map((bound) => (bound.trim() === '' ? undefined : bound.trim()))
  if (mode !== 'range' || bounds.length !== 2)
    throw new Error('Write a range as 1955..1960 or a..m')
  return overlay.search({ type, range: rangeOf(bounds[0], bounds[1]) }, options)
}
