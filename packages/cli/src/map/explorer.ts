/** A node knows only its own place. For the map it asks its links for theirs, and then their links. */
import type { Overlay } from '@libp2p-overlays/core'
import type { Stream } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { CODE_P2P, multiaddr } from '@multiformats/multiaddr'
import { Uint8ArrayList } from 'uint8arraylist'
import type { Place } from '../node/place.ts'
import type { OverlayNode } from '../node/start.ts'
import type { Entry } from '../overlays/entry.ts'
import { Report, type Contact } from '../wire/report.ts'
import type { Network } from './network.ts'
import { Reporter } from './reporter.ts'

const MAX_PEERS = 128
const MAX_ADDRESSES = 8
const MAX_REPORT_BYTES = 1024 * 1024
const PATIENCE_MS = 2000
/** As much of a peer id as tells a few dozen apart */
const LABEL_LENGTH = 5

export class Explorer implements Network {
  readonly title: string
  readonly entry: Entry

  private readonly node: OverlayNode
  private readonly protocol: string
  private readonly reporter: Reporter

  private constructor(node: OverlayNode, { overlay, name, entry }: Place) {
    this.title = `The ${overlay} overlay "${name}"`
    this.entry = entry
    this.node = node
    this.protocol = `/overlays-map/${overlay}/${name}/1.0.0`
    this.reporter = new Reporter(node, entry)
  }

  /** From now on the node answers others' maps too. */
  static async start(node: OverlayNode, place: Place): Promise<Explorer> {
    const explorer = new Explorer(node, place)
    await node.handle(explorer.protocol, (stream) => explorer.answer(stream), {
      maxInboundStreams: 4
    })
    return explorer
  }

  labelOf(peer: string): string {
    return peer.slice(-LABEL_LENGTH)
  }

  actors(): Map<string, Overlay> {
    return new Map([[`${this.node.peerId}`, this.node.services.overlay]])
  }

  async survey(): Promise<Map<string, Report>> {
    const self = `${this.node.peerId}`
    const reports = new Map<string, Report>()
    const asked = new Set([self])
    const follow = async (peer: string, report: Report | undefined): Promise<void> => {
      if (report === undefined) return
      reports.set(peer, report)
      await Promise.all(
        report.links.map(async (link) => {
          if (asked.has(link.peer) || asked.size >= MAX_PEERS) return
          asked.add(link.peer)
          await follow(link.peer, await this.ask(link).catch(() => undefined))
        })
      )
    }
    await follow(self, this.reporter.report())
    return reports
  }

  private async answer(stream: Stream): Promise<void> {
    const report = this.reporter.report()
    for (const link of report.links) {
      const known = await this.node.peerStore
        .get(peerIdFromString(link.peer))
        .catch(() => undefined)
      link.addresses = (known?.addresses ?? [])
        .slice(0, MAX_ADDRESSES)
        .map(({ multiaddr }) => `${multiaddr}`)
    }
    stream.send(Report.encode(report))
    await stream.close({ signal: AbortSignal.timeout(PATIENCE_MS) })
  }

  private async ask({ peer, addresses }: Contact): Promise<Report> {
    const id = peerIdFromString(peer)
    const signal = AbortSignal.timeout(PATIENCE_MS)
    const targets = addresses.map((address) =>
      multiaddr(address).decapsulateCode(CODE_P2P).encapsulate(`/p2p/${peer}`)
    )
    const stream = await this.node.dialProtocol(targets.length > 0 ? targets : id, this.protocol, {
      signal
    })
    const giveUp = (): void => stream.abort(new Error('The report is late or too long'))
    signal.addEventListener('abort', giveUp)
    const bytes = new Uint8ArrayList()
    for await (const chunk of stream) {
      bytes.append(chunk)
      if (bytes.length > MAX_REPORT_BYTES) giveUp()
    }
    await stream.close({ signal })
    signal.removeEventListener('abort', giveUp)
    return Report.decode(bytes)
  }
}
