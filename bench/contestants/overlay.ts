import type { Match, Overlay, OverlayInit } from '@libp2p-overlays/core'
import type { OverlayComponents } from '@libp2p-overlays/core/driver'
import { measure, steadily, throughput, type Contestant, type Operation } from '../measure.ts'
import { Nodes } from '../nodes.ts'
import { Spread } from '../spread.ts'
import { verifyHolders } from '../verify.ts'
import { cyclic, DELAY_MS, type Holding, type Question } from '../workload.ts'

export type Factory = (init: OverlayInit) => (components: OverlayComponents) => Overlay

/** Any overlay, with its default options. */
export function overlay(factory: Factory): Contestant {
  return async function* (workload) {
    const nodes = new Nodes<{ overlay: Overlay }>()
    const total = (counter: 'sent' | 'copies'): number =>
      nodes.all.reduce((sum, node) => sum + node.services.overlay.status().counters[counter], 0)
    const messages = (): number => total('sent')

    const announce: Operation<Holding, void> = {
      run: ({ holder, key }) => nodes.at(holder).services.overlay.announce(key),
      messages
    }
    const lookup = {
      async run({ asker, key }) {
        const matches: Match[] = []
        for await (const match of nodes.at(asker).services.overlay.lookup(key)) matches.push(match)
        return matches
      },
      check(matches, question) {
        const { type, value } = question.key
        const stray = matches.find((match) => match.type !== type || match.value !== value)
        if (stray !== undefined) throw new Error(`Wrong result: "${stray.value}" for "${value}"`)
        const holders = matches.map(({ peer }) => peer)
        verifyHolders(holders, question, nodes.all)
      },
      messages
    } satisfies Operation<Question, Match[]>

    const search: Operation<Question, Match[]> = {
      run: ({ asker, key }) =>
        Array.fromAsync(
          nodes.at(asker).services.overlay.search({ type: key.type, prefix: 'resource' })
        ),
      check(matches, { key }) {
        const held = workload.holdings.filter((holding) => holding.key.type === key.type)
        const [actual, expected] = [matches, held.map(({ key }) => key)].map((all) =>
          all
            .map(({ value }) => value)
            .sort()
            .join()
        )
        if (actual !== expected) throw new Error(`Wrong result: a search found ${actual}`)
      },
      messages
    }
    const spread = new Spread(
      {
        send: (sender, data) => nodes.at(sender).services.overlay.broadcast(data),
        copies: () => total('copies'),
        messages
      },
      workload
    )
    const join: Operation<Holding, void> = {
      async run(holding) {
        const { services } = await nodes.add({
          overlay: factory({ bootstrap: nodes.all[0]?.getMultiaddrs() })
        })
        services.overlay.addEventListener('message', ({ detail }) =>
          spread.arrived(holding.holder, detail.data)
        )
        await announce.run(holding)
      },
      messages
    }

    try {
      const { hits, misses, additions } = workload
      const [early, late] = workload.arrivals()
      await measure('warm-up', early, join)
      const joining = await measure('join and announce', late, join)
      yield await measure('cold hit', hits, lookup)
      yield joining
      // This one pays for the connection along the route that the first has learned
      yield await measure('second hit', hits, lookup)
      await spread.warmUp()
      yield* nodes.atRest(workload.idleMs)

      yield await steadily('warm hit', workload.many(hits), lookup)
      yield await measure('miss', workload.many(misses), lookup)
      yield await measure('prefix search', workload.few(hits), search)
      const question = workload.question(cyclic(workload.holdings, 0))
      yield await throughput(workload.many([0]).length, async () =>
        lookup.check(await lookup.run(question), question)
      )
      yield await measure('announcement', additions, announce)
      await measure(
        'finding what was announced',
        additions.map((holding) => workload.question(holding)),
        lookup
      )
      yield* spread.measure()

      // Links that the measures above left idle for long have been closed
      await measure('warm-up', workload.fewest(hits), lookup)
      await measure('warm-up', workload.fewest(misses), lookup)
      nodes.wire.delayMs = DELAY_MS
      yield await measure('warm hit, delayed', workload.fewest(hits), lookup)
      yield await measure('miss, delayed', workload.fewest(misses), lookup)
      yield await measure('prefix search, delayed', workload.fewest(hits), search)
      yield await measure('announcement, delayed', workload.lateAdditions(), announce)
      yield await spread.delayed()
      const latecomers = workload.latecomers()
      yield await measure('join and announce, delayed', latecomers, join)
      const first = latecomers.map(({ holder }) => ({
        ...cyclic(workload.holdings, holder + 1),
        asker: holder
      }))
      yield await measure('cold hit, delayed', first, lookup)
    } finally {
      await nodes.stop()
    }
  }
}
