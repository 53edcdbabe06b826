import type { Cancel } from '@libp2p-overlays/core/protocol'
import type { Clock } from '../clock.ts'
import type { Random } from '../random.ts'
import type { LinkEnd } from './link.ts'
import type { Port } from './port.ts'

export interface NetworkOptions {
  /**
   * Each link draws its one-way latency from this range, and each frame adds up to a fifth.
   *
   * @default [2, 30]
   */
  latencyMs?: readonly [min: number, max: number]
  /**
   * A link that has carried nothing for this long is closed.
   *
   * @default 30_000
   */
  idleMs?: number
  /**
   * Whether a node meets every peer that opens a link to it, as it does once libp2p's identify has
   * run on a new connection. Without this, only `bootstrap` and `connect` introduce peers.
   *
   * @default false
   */
  meetCallers?: boolean
  /**
   * Whether a node closes its least used links beyond `maxLinks`, as the libp2p driver does.
   *
   * @default false
   */
  limitLinks?: boolean
}

/** Says whether frames from one peer to another are held up. */
type Cut = (from: string, to: string) => boolean

/** What lies between the nodes: who is listening, and which ways are cut. */
export class Network {
  readonly clock: Clock
  readonly random: Random
  readonly idleMs: number
  readonly meetCallers: boolean
  readonly limitLinks: boolean
  /** Link ends whose frames wait for a way through */
  readonly stalled = new Set<LinkEnd>()

  private readonly latencyMs: readonly [number, number]
  /** The latest life of each peer */
  private readonly ports = new Map<string, Port>()
  private cuts: Cut[] = []
  private losses: { applies: Cut; share: number }[] = []

  constructor(clock: Clock, random: Random, options: NetworkOptions) {
    this.clock = clock
    this.random = random
    this.latencyMs = options.latencyMs ?? [2, 30]
    this.idleMs = options.idleMs ?? 30_000
    this.meetCallers = options.meetCallers ?? false
    this.limitLinks = options.limitLinks ?? false
  }

  attach(port: Port): void {
    this.ports.set(port.peer, port)
    this.retransmit()
  }

  portOf(peer: string): Port | undefined {
    return this.ports.get(peer)
  }

  drawLatencyMs(): number {
    return this.random.between(...this.latencyMs)
  }

  /** Returns the function that heals the cut. */
  cut(cut: Cut): Cancel {
    this.cuts.push(cut)
    return () => {
      this.cuts = this.cuts.filter((other) => other !== cut)
      this.retransmit()
    }
  }

  /** Loses a share of the packets on some ways. Returns the function that ends this. */
  lose(applies: Cut, share: number): Cancel {
    const loss = { applies, share }
    this.losses.push(loss)
    return () => {
      this.losses = this.losses.filter((other) => other !== loss)
    }
  }

  lossOf(from: string, to: string): number {
    let most = 0
    for (const { applies, share } of this.losses)
      if (applies(from, to)) most = Math.max(most, share)
    return most
  }

  heal(): void {
    this.cuts = []
    this.losses = []
    this.retransmit()
  }

  /** Whether a packet would reach the peer's host, whatever runs there. */
  carries(from: string, to: string): boolean {
    for (const cut of this.cuts) if (cut(from, to)) return false
    return this.ports.get(to)?.state !== 'dark'
  }

  private retransmit(): void {
    for (const end of this.stalled) end.retransmit()
  }
}
