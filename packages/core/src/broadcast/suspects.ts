import { all, Recent, sleep, type Runtime, type Task } from '../runtime/index.ts'
import type { Contact } from '../wire/core.ts'
import { DIGEST } from './methods.ts'
import { HEAVY_BYTES, type Passed, type RecentPackets } from './recent-packets.ts'

/** A suspect is given the time that a line of 10 Mbit/s needs for the data that it may be behind. */
const BYTES_PER_MS = 1250

interface Parts {
  runtime: Pick<Runtime, 'detector' | 'endpoint' | 'host' | 'run' | 'timing'>
  recent: RecentPackets
  /** Other peers than a suspect, with which this node can test its own line */
  witnesses: (suspect: string) => Contact[]
}

/**
 * Decides which suspects are silent, and which may only be slow. Packets go round a silent peer, and senders
 * stop waiting for it. Both would add to the load that makes a slow peer late.
 */
export class Suspects {
  /** Each is called with a peer that has been found silent, and with the packets that it may have missed */
  readonly listeners: ((peer: string, missed: Passed[]) => void)[] = []

  private readonly parts: Parts
  /** The peers whose latest suspicion may be due to congestion */
  private readonly doubted = new Recent<string, true>(1024)
  /** The latest suspicion that came under heavy traffic */
  private lastUnderLoad = { at: -Infinity }
  /** For each peer, when the last checkpoint that it has confirmed was passed to it */
  private readonly confirmedUpTo = new Recent<string, number>(1024)

  constructor(parts: Parts) {
    this.parts = parts
    parts.runtime.detector.suspicionListeners.add((peer) => parts.runtime.run(this.judge(peer)))
  }

  isSilent(peer: string): boolean {
    const { detector } = this.parts.runtime
    if (detector.isResponsive(peer)) return false
    return detector.isDead(peer) || !this.doubted.has(peer)
  }

  /** Call this when a peer has confirmed a checkpoint, and so has all that was passed to it before. */
  confirmed(peer: string, passedAt: number): void {
    this.confirmedUpTo.set(peer, passedAt)
  }

  private *judge(peer: string): Task {
    const { recent, runtime } = this.parts
    const earlier = recent.all()
    const heavy = Math.max(recent.bytes, runtime.host.unsentBytes(peer)) >= HEAVY_BYTES
    if (heavy) this.doubted.set(peer, true)
    if (heavy && (yield* this.isCongestion(peer))) return
    this.doubted.delete(peer)
    if (!this.isSilent(peer)) return
    const missed = [...new Set([...earlier, ...recent.all()])]
    for (const listener of this.listeners) listener(peer, missed)
  }

  /**
   * Whether heavy traffic may be why a peer is suspected. A death causes one suspicion, and no packet comes
   * from the dead peer. Congestion causes many, and packets keep coming.
   */
  private *isCongestion(suspect: string): Task<boolean> {
    const { recent, runtime } = this.parts
    const { host, timing } = runtime
    const before = this.lastUnderLoad
    const suspicion = (this.lastUnderLoad = { at: host.now() })
    if (suspicion.at - before.at < timing.congestionMs) return true
    const unconfirmedBytes = recent.bytesAfter(this.confirmedUpTo.get(suspect) ?? -Infinity)
    const transferMs = Math.max(unconfirmedBytes, host.unsentBytes(suspect)) / BYTES_PER_MS
    yield* all([sleep(Math.min(transferMs, timing.bulkTransferMs)), this.testOwnLine(suspect)])
    const heard = recent.all().some(({ from, at }) => from === suspect && at > suspicion.at)
    return heard || this.lastUnderLoad !== suspicion
  }

  /** Ends when another peer answers in time, which shows that this node's own line is not full. */
  private *testOwnLine(suspect: string): Task {
    const { detector, endpoint, timing } = this.parts.runtime
    while (!detector.isResponsive(suspect) && !detector.isDead(suspect)) {
      const witnesses = this.parts.witnesses(suspect)
      if (witnesses.length === 0) return
      const witness = witnesses.find(({ peer }) => detector.isResponsive(peer))
      if (witness === undefined) yield* sleep(timing.suspicionMs)
      else if ((yield* endpoint.ask(witness, DIGEST, { marks: [] })) !== undefined) return
    }
  }
}
