import type { Contact } from '@libp2p-overlays/core/protocol'
import { LinkEnd, type Medium } from './link.ts'

/** Three round trips: the transport's, the encryption's and the stream's */
const HANDSHAKE_LATENCIES = 6
/** libp2p's default */
const DIAL_TIMEOUT_MS = 10_000
const REDIAL_MS = 500
/** How often a dial across a cut is told so, rather than left to time out */
const UNREACHABLE_CHANCE = 1 / 3
/** The driver's bound, from which it serves no requests of the peer */
const CONGESTED_BYTES = 4 * 1024 * 1024

/** What a port needs of the network. */
interface PortNetwork extends Medium {
  readonly meetCallers: boolean
  attach(port: Port): void
  portOf(peer: string): Port | undefined
  drawLatencyMs(): number
}

interface Listener {
  receive(from: string, frame: Uint8Array, writer: LinkEnd): void
  opened(): void
  lost(peer: string): void
  meet(peer: string): void
}

interface Dial {
  peer: string
  hasAddress: boolean
  frames: Uint8Array[]
  onOpen: (() => void)[]
  onFailure: ((absent: boolean) => void)[]
}

export function contactOf(peer: string): Contact {
  return { peer, addresses: [addressOf(peer)] }
}

function addressOf(peer: string): string {
  return `/memory/${peer}`
}

/** One life of a node as the network sees it: its links and its dials. */
export class Port {
  readonly peer: string
  readonly listener: Listener
  /** The bandwidth of its access link, in each direction */
  readonly bytesPerMs: number
  /** The host of a `closed` port still refuses and resets. A `dark` one has no power. */
  state: 'up' | 'frozen' | 'closed' | 'dark' = 'up'
  refusesUntil = 0

  private readonly network: PortNetwork
  private readonly links = new Map<string, LinkEnd>()
  private readonly dials = new Map<string, Dial>()
  /** The peers whose addresses libp2p's peer store would have */
  private readonly known = new Set<string>()

  constructor(network: PortNetwork, peer: string, listener: Listener, bytesPerMs = Infinity) {
    this.bytesPerMs = bytesPerMs
    this.network = network
    this.peer = peer
    this.listener = listener
    network.attach(this)
  }

  linkedPeers(): string[] {
    return [...this.links.keys()]
  }

  isOpen(peer: string): boolean {
    return this.links.has(peer)
  }

  /** Counts the links that are still being dialled too, as the driver does. */
  get linkCount(): number {
    return this.links.size + this.dials.size
  }

  /** The peers whose links have been unused for this long, the least recently used first. */
  quietPeers(ms: number): string[] {
    const since = this.network.clock.now - ms
    const quiet = [...this.links].filter(([, { usedAt }]) => usedAt <= since)
    return quiet.sort(([, a], [, b]) => a.usedAt - b.usedAt).map(([peer]) => peer)
  }

  /** The bandwidth that one link gets, beside the others that are busy in the same direction. */
  shareOf(direction: 'up' | 'down', end: LinkEnd): number {
    if (this.bytesPerMs === Infinity) return Infinity
    let sharing = 1
    for (const other of this.links.values()) {
      const { busyUntil } = direction === 'up' ? other : other.far
      if (other !== end && busyUntil > this.network.clock.now) sharing++
    }
    return this.bytesPerMs / sharing
  }

  unsentBytes(peer: string): number {
    const link = this.links.get(peer)
    if (link !== undefined || this.bytesPerMs === Infinity) return link?.unsentBytes ?? 0
    return this.dials.get(peer)?.frames.reduce((sum, { length }) => sum + length, 0) ?? 0
  }

  congested(peer: string): boolean {
    return this.unsentBytes(peer) >= CONGESTED_BYTES
  }

  send(to: Contact, frame: Uint8Array): void {
    const link = this.links.get(to.peer)
    if (link === undefined) this.dial(to).frames.push(frame)
    else link.write(frame)
  }

  /** @param onFailure - Is told whether the failure shows that nothing listens there */
  connect(to: Contact, onOpen: () => void, onFailure?: (absent: boolean) => void): void {
    if (this.links.has(to.peer)) {
      this.network.clock.after(1, onOpen)
      return
    }
    const dial = this.dial(to)
    dial.onOpen.push(onOpen)
    if (onFailure !== undefined) dial.onFailure.push(onFailure)
  }

  disconnect(peer: string): void {
    this.links.get(peer)?.close()
  }

  retire(peer: string): void {
    this.links.get(peer)?.retire()
  }

  unlink({ far }: LinkEnd): void {
    this.links.delete(far.port.peer)
    this.listener.lost(far.port.peer)
  }

  shut(state: 'closed' | 'dark'): void {
    this.state = state
    this.dials.clear()
    for (const link of this.links.values()) {
      if (state === 'closed') link.close()
      else link.drop()
    }
  }

  private dial({ peer, addresses }: Contact): Dial {
    const dial = this.dials.get(peer) ?? this.beginDial(peer)
    dial.hasAddress ||= addresses.includes(addressOf(peer))
    return dial
  }

  private beginDial(peer: string): Dial {
    const { network } = this
    const { clock, random } = network
    const dial: Dial = {
      peer,
      hasAddress: this.known.has(peer),
      frames: [],
      onOpen: [],
      onFailure: []
    }
    const latencyMs = network.drawLatencyMs()
    const failsFast = random.chance(UNREACHABLE_CHANCE)
    const timeoutAt = clock.now + DIAL_TIMEOUT_MS

    const later = (ms: number, step: () => void): void => {
      clock.after(ms, () => {
        if (this.dials.get(peer) === dial) step()
      })
    }
    const shakeHands = (): void => {
      const far = network.portOf(peer)
      const isClear = network.carries(this.peer, peer) && network.carries(peer, this.peer)
      if (far === undefined || (isClear && far.state === 'closed')) this.fail(dial, true)
      else if (isClear ? far.refuses() : failsFast) this.fail(dial)
      else if (isClear && far.state === 'up' && this.state === 'up') this.open(far, latencyMs)
      else if (clock.now >= timeoutAt) this.fail(dial)
      else later(REDIAL_MS, shakeHands)
    }
    // With no latency a dial takes no time, so a large network can be built before any upkeep is due
    later(latencyMs === 0 ? 0 : 1, () => {
      if (dial.hasAddress) later(HANDSHAKE_LATENCIES * latencyMs, shakeHands)
      else this.fail(dial)
    })
    this.dials.set(peer, dial)
    return dial
  }

  private refuses(): boolean {
    return this.network.clock.now < this.refusesUntil
  }

  private fail({ peer, frames, onFailure }: Dial, absent = false): void {
    this.dials.delete(peer)
    if (frames.length > 0) this.listener.lost(peer)
    for (const callback of onFailure) callback(absent)
  }

  private open(far: Port, latencyMs: number): void {
    // The far side may still believe in a link that this side has lost
    far.links.get(this.peer)?.drop()
    const end = new LinkEnd(this.network, latencyMs, this, far)
    for (const onOpen of [...this.adopt(end), ...far.adopt(end.far)]) onOpen()
    for (const { listener } of [this, far]) listener.opened()
    if (this.network.meetCallers) far.listener.meet(this.peer)
  }

  /** Two peers that dial each other at once share the link that opens first. */
  private adopt(end: LinkEnd): (() => void)[] {
    const { peer } = end.far.port
    const dial = this.dials.get(peer)
    this.dials.delete(peer)
    this.links.set(peer, end)
    this.known.add(peer)
    for (const frame of dial?.frames ?? []) end.write(frame)
    return dial?.onOpen ?? []
  }
}
