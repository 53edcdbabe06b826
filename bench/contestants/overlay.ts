import type { Match, Overlay, OverlayInit } from '@libp2p-overlays/core'
import type { OverlayComponents } from '@libp2p-overlays/core/driver'
import { measure, type Contestant, type Operation } from '../measure.ts'
import { Nodes } from '../nodes.ts'
import { verifyHolders } from '../verify.ts'
import type { Holding, Question } from '../workload.ts'

export type Factory = (init: OverlayInit) => (components: OverlayComponents) => Overlay

/** Any overlay, with its default options. */
export function overlay(factory: Factory): Contestant {
  return async function* (workload) {
    const nodes = new Nodes<{ overlay: Overlay }>()
    const messages = (): number =>
      nodes.all.reduce((sum, node) => sum + node.services.overlay.status().counters.sent, 0)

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

    try {
      for (const holding of workload.holdings) {
        await nodes.add({ overlay: factory({ bootstrap: nodes.all[0]?.getMultiaddrs() }) })
        await announce.run(holding)
      }
      const { hits, misses, additions } = workload
      yield await measure('cold hit', hits, lookup)
      // This one pays for the connection along the route that the first has learned
      yield await measure('second hit', hits, lookup)
      await measure('warm-up', workload.many(hits), lookup)
      yield await measure('warm hit', workload.many(hits), lookup)
      yield await measure('miss', workload.many(misses), lookup)

      const announcement = await measure('announcement', additions, announce)
      const questions = additions.map((holding) => workload.question(holding))
      await measure('finding what was announced', questions, lookup)
      yield announcement
    } finally {
      await nodes.stop()
    }
  }
}
