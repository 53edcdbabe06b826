import type { Holdings, Key } from '@libp2p-overlays/core/protocol'
import { Summary, traceOfType, tracesOfValue } from './summary.ts'

/**
 * The summary of this node's own resources. It grows with each, but a filter cannot forget one, so it
 * is made anew once a quarter of them have gone.
 */
export class OwnSummary {
  summary = new Summary()

  private readonly peer: string
  private readonly holdings: Holdings
  private readonly onChange: (cells: ReadonlySet<number>) => void
  /**
   * How many resources this node had after the last change, and how many it has withdrawn since the
   * last rebuild.
   */
  private size = 0
  private withdrawn = 0

  constructor(peer: string, holdings: Holdings, onChange: (cells: ReadonlySet<number>) => void) {
    this.peer = peer
    this.holdings = holdings
    this.onChange = onChange
  }

  add(types: Iterable<string>, keys: Key[]): void {
    const changed = new Set<number>()
    const traces = [
      ...Array.from(types, traceOfType),
      ...keys.flatMap(({ type, value }) => tracesOfValue(type, value))
    ]
    for (const trace of traces) if (this.summary.add(trace)) changed.add(trace[0])
    this.size = this.holdings.size
    this.onChange(changed)
  }

  /** Some resources may have been withdrawn. */
  shrink(): void {
    this.withdrawn += this.size - this.holdings.size
    this.size = this.holdings.size
    if (3 * this.withdrawn > this.size) this.rebuild()
  }

  rebuild(): void {
    const { holdings, peer, summary: before } = this
    const summary = new Summary()
    for (const type of holdings.types()) {
      summary.add(traceOfType(type))
      for (const value of holdings.of(type)?.valuesOf(peer) ?? []) {
        for (const trace of tracesOfValue(type, value)) summary.add(trace)
      }
    }
    this.summary = summary
    this.size = holdings.size
    this.withdrawn = 0
    const cells = [...before.cells(), ...summary.cells()]
    this.onChange(new Set(cells.filter((cell) => before.get(cell) !== summary.get(cell))))
  }
}
