import { framed, PAGE_WIDTH } from '../chart/box.ts'
import { compose, flow, GAP, pill, PILL, type Seat } from '../chart/chart.ts'
import type { Report } from '../wire/report.ts'
import type { State } from './api.ts'
import type { Network } from './network.ts'

/** More than this cannot be read, and peers can claim any number */
const MAX_SEATS = 1000

const NOWHERE = {
  group: '',
  code: 0,
  groupAddress: '',
  number: 0,
  address: '',
  role: 'no known place',
  leads: false,
  parent: '',
  note: '',
  badge: ''
}

/** Follows a network. A node that falls silent stays on the map until its links have noticed. */
export class Watcher {
  private readonly network: Network
  private known = new Map<string, Report>()
  private pending: Promise<State> | undefined

  constructor(network: Network) {
    this.network = network
  }

  /** Pages that ask at the same time share one survey. */
  state(): Promise<State> {
    return (this.pending ??= this.network
      .survey()
      .then((reports) => this.stateOf(reports))
      .finally(() => (this.pending = undefined)))
  }

  private stateOf(reports: Map<string, Report>): State {
    const { network } = this
    const linked = new Set(
      [...reports.values()].flatMap(({ links }) => links.map(({ peer }) => peer))
    )
    this.known = new Map([...[...this.known].filter(([peer]) => linked.has(peer)), ...reports])
    const peers = [...new Set([...reports.keys(), ...linked])].slice(0, MAX_SEATS)

    const seats: Seat[] = []
    const others: Seat[] = []
    for (const peer of peers) {
      const spots = this.known.get(peer)?.spots ?? []
      const silent = this.known.has(peer) && !reports.has(peer)
      seats.push(...spots.map((spot) => ({ ...spot, peer, silent })))
      if (spots.length === 0) others.push({ ...NOWHERE, peer, silent })
    }
    const rest = compose(flow(others.map(pill), PAGE_WIDTH / 2, GAP))
    const parts = [
      ...(seats.length > 0 ? [network.entry.chart(seats.slice(0, MAX_SEATS))] : []),
      ...(others.length > 0 ? [framed(rest, 'no known place')] : [])
    ]

    const actors = network.actors()
    return {
      title: network.title,
      caption: network.entry.caption,
      example: network.example,
      demo: network.add !== undefined,
      types: [...new Set([...reports.values()].flatMap(({ types }) => types))]
        .sort()
        .slice(0, MAX_SEATS),
      nodes: Object.fromEntries(
        peers.map((peer) => [
          peer,
          {
            label: network.labelOf(peer),
            resources: this.known.get(peer)?.resources ?? 0,
            local: actors.has(peer)
          }
        ])
      ),
      chart: compose(flow(parts, 0, 4 * GAP)),
      pill: PILL
    }
  }
}
