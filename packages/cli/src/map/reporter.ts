import type { Overlay } from '@libp2p-overlays/core'
import type { Libp2p } from '@libp2p/interface'
import type { Entry } from '../overlays/entry.ts'
import type { Arrival, Report } from '../wire/report.ts'

/** The bounds of report.proto */
const MAX_ARRIVALS = 16
const MAX_ITEMS = 512

/** Says what the map needs to know of one node. */
export class Reporter {
  private readonly overlay: Overlay
  private readonly entry: Entry
  private arrivals: Arrival[] = []

  constructor(node: Libp2p<{ overlay: Overlay }>, entry: Entry) {
    this.overlay = node.services.overlay
    this.entry = entry
    this.overlay.addEventListener('message', ({ detail }) => {
      const arrival = { from: `${detail.from}`, at: performance.timeOrigin + performance.now() }
      this.arrivals = [...this.arrivals, arrival].slice(-MAX_ARRIVALS)
    })
  }

  /** Its links have no addresses. */
  report(): Report {
    const status = this.overlay.status()
    return {
      spots: this.entry.spots(status).slice(0, MAX_ITEMS),
      resources: status.resources,
      types: status.types,
      links: status.links.slice(0, MAX_ITEMS).map((peer) => ({ peer, addresses: [] })),
      arrivals: this.arrivals
    }
  }
}
