import type { CounterGroup, HistogramGroup, MetricGroup, Metrics } from '@libp2p/interface'
import type { Counters, Match } from '../interface.ts'

const SECONDS = [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 30]
const HOPS = [0, 1, 2, 3, 4, 6, 8, 12, 16]

/**
 * One overlay's part of libp2p's metrics. The overlays of a node share each series, and differ in its
 * label. Values are pushed: a `calculate` could not be taken back when the overlay stops.
 */
export class Meter {
  private readonly label: string
  private readonly lookups: CounterGroup
  private readonly failures: CounterGroup
  private readonly seconds: HistogramGroup
  private readonly hops: HistogramGroup
  private readonly links: MetricGroup
  private readonly totals: [keyof Counters, CounterGroup][]
  /** The values of each runtime's counters that have been reported so far */
  private readonly counted = new WeakMap<Counters, Counters>()

  constructor(metrics: Metrics, label: string) {
    const counter = (name: string, help: string): CounterGroup => {
      const group = metrics.registerCounterGroup(`libp2p_overlays_${name}_total`, {
        label: 'overlay',
        help
      })
      group.increment({ [label]: 0 })
      return group
    }
    const histogram = (name: string, help: string, buckets: number[]): HistogramGroup =>
      metrics.registerHistogramGroup(`libp2p_overlays_${name}`, { label: 'overlay', help, buckets })

    this.label = label
    this.lookups = counter('lookups', 'Lookups and searches that have ended')
    this.failures = counter('lookup_failures', 'Lookups and searches that threw')
    this.seconds = histogram('lookup_seconds', 'Time to the first match, or to a miss', SECONDS)
    this.hops = histogram('lookup_hops', 'Forwards of the request for the first match', HOPS)
    this.links = metrics.registerMetricGroup('libp2p_overlays_links', {
      label: 'overlay',
      help: 'Peers with an open link'
    })
    this.totals = [
      ['copies', counter('broadcast_copies', 'Copies of broadcasts that arrived, new or not')],
      ['delivered', counter('broadcast_deliveries', 'Broadcasts handed to the application')],
      ['takeovers', counter('takeovers', 'Leads that this node took over from another')]
    ]
    this.linked(0)
  }

  /** The rest of the matches come at the reader's pace, so only the wait for the first is timed. */
  async *observe(matches: AsyncIterable<Match>): AsyncGenerator<Match, void, undefined> {
    const { label } = this
    const startedAt = performance.now()
    const answered = (): void =>
      this.seconds.observe({ [label]: (performance.now() - startedAt) / 1000 })
    let found = false
    try {
      for await (const match of matches) {
        if (!found) {
          answered()
          this.hops.observe({ [label]: match.hops })
        }
        found = true
        yield match
      }
      if (!found) answered()
    } catch (error) {
      this.failures.increment({ [label]: 1 })
      throw error
    } finally {
      this.lookups.increment({ [label]: 1 })
    }
  }

  linked(count: number): void {
    this.links.update({ [this.label]: count })
  }

  count(counters: Counters): void {
    const before = this.counted.get(counters)
    for (const [name, total] of this.totals) {
      const added = counters[name] - (before?.[name] ?? 0)
      if (added > 0) total.increment({ [this.label]: added })
    }
    this.counted.set(counters, { ...counters })
  }
}
