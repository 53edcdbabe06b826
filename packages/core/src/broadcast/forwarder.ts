import { all, Recent, Signal, within, type Runtime, type Task } from '../runtime/index.ts'
import type { Confirmation, Contact } from '../wire/core.ts'
import type { Bypass } from './bypass.ts'
import type { Confirmations } from './confirmations.ts'
import { DIGEST, keyOf, type Mark, type Packet } from './methods.ts'
import type { SendQueues } from './send-queues.ts'
import type { Hop, Spreader } from './spreader.ts'

type Services = Pick<Runtime, 'endpoint' | 'host' | 'run' | 'timing'>

interface Parts {
  runtime: Services
  spreader: Pick<Spreader, 'hops'>
  queues: SendQueues
  confirmations: Confirmations
  bypass: Bypass | undefined
}

/** A checkpoint that this node has passed on, and whether all to whom it went have confirmed it. */
interface Checkpoint {
  from: string
  confirmed: boolean
  /** Whether a suspect has been left out */
  partial: boolean
}

/**
 * Passes packets on along the overlay's paths, and brings the confirmations of checkpoints back the
 * same way. That is what holds a sender to the pace of its slowest receiver.
 */
export class Forwarder {
  private readonly runtime: Services
  private readonly spreader: Pick<Spreader, 'hops'>
  private readonly queues: SendQueues
  private readonly bypass: Bypass | undefined
  private readonly confirmations: Confirmations
  private readonly checkpoints = new Recent<string, Checkpoint>(4096)
  private readonly confirmation = new Signal()
  /**
   * The packets that were fetched, or came round a suspect, before their forwarded copy came. Each is
   * listed with the peers that already have it.
   */
  private readonly fetched = new Recent<string, string[]>(4096)
  private readonly lastSent = new Recent<string, { to: Contact; at: number }>(64)

  constructor({ runtime, spreader, queues, confirmations, bypass }: Parts) {
    this.runtime = runtime
    this.spreader = spreader
    this.queues = queues
    this.confirmations = confirmations
    this.bypass = bypass
  }

  /** Whether this node has fetched a packet, and has yet to get the copy that was on its way. */
  awaits(packet: Packet): boolean {
    return this.fetched.size > 0 && this.fetched.has(keyOf(packet))
  }

  /**
   * Passes on a packet that came along the overlay's paths.
   *
   * Under load such a copy can be so slow that the packet is fetched first. A fetched packet has no
   * route, so it reaches only some of the peers that depend on this node. The slow copy is then
   * passed to the rest. Otherwise the sender would not wait for their confirmations.
   */
  pass(packet: Packet, from: string, fresh: boolean): void {
    if (packet.detour !== undefined && this.bypass !== undefined) {
      if (!fresh && !packet.detour.wide) return
      const hops = this.bypass.onward(packet, packet.detour, from, fresh)
      return fresh ? this.passUnrouted(packet, from, hops) : this.send(packet, hops)
    }
    const key = keyOf(packet)
    const served = this.fetched.get(key)
    this.fetched.delete(key)
    const first = fresh || served !== undefined
    const planned = first ? this.hopsOf(packet, from) : this.spreader.hops(packet, from, false)
    const hops =
      served === undefined ? planned : planned.filter(({ to }) => !served.includes(to.peer))
    this.send(packet, hops)
    if (first) this.track(packet, from, hops)
  }

  /** Passes on a new packet that this node has fetched, since those behind it lack it too. */
  passFetched(packet: Packet, from: string): void {
    this.passUnrouted(packet, from, this.hopsOf(packet, from))
  }

  /**
   * Ends when the peers to which this node passed a checkpoint have confirmed it. Only the peer that
   * brought the checkpoint is made to wait, so that waits cannot form a circle.
   */
  *confirmed(mark: Mark, asker: string): Task<Confirmation> {
    const checkpoint = this.checkpoints.get(keyOf(mark))
    if (checkpoint?.from === asker) yield* this.confirmation.until(() => checkpoint.confirmed)
    return { partial: checkpoint?.partial === true }
  }

  /** Ends when what this node sent in the last moment has arrived. Returns whether there was anything. */
  *flush(): Task<boolean> {
    const { host, endpoint, timing } = this.runtime
    const { queues } = this
    const recent = [...this.lastSent.values()].filter(
      ({ at }) => host.now() - at < timing.heartbeatMs
    )
    yield* all(
      recent.map(function* ({ to }): Task {
        yield* queues.sent(to.peer)
        yield* endpoint.ask(to, DIGEST, { marks: [] })
      })
    )
    return recent.length > 0
  }

  private hopsOf(packet: Packet, from: string): Hop[] {
    const usual = this.spreader.hops(packet, from, true)
    return this.bypass?.widen(packet, from, usual) ?? usual
  }

  private passUnrouted(packet: Packet, from: string, hops: Hop[]): void {
    this.fetched.set(keyOf(packet), [from, ...hops.map(({ to }) => to.peer)])
    this.send(packet, hops)
    this.track(packet, from, hops)
  }

  private send(packet: Packet, hops: Hop[]): void {
    const at = this.runtime.host.now()
    for (const { to } of hops) this.lastSent.set(to.peer, { to, at })
    this.queues.send(packet, hops)
  }

  /** Sees to it that a packet which has been passed on for the first time arrives. */
  private track(packet: Packet, from: string, hops: Hop[]): void {
    this.bypass?.passed(packet, from, hops)
    if (!packet.checkpoint) return
    const key = keyOf(packet)
    const earlier = this.checkpoints.get(key)
    const checkpoint = { from, confirmed: false, partial: false }
    this.checkpoints.set(key, checkpoint)
    this.runtime.run(this.collect(packet, hops, checkpoint, earlier))
  }

  /**
   * Asks each peer that was sent a checkpoint to confirm it.
   *
   * @param earlier - The record of the fetched copy of this checkpoint, if there was one
   */
  private *collect(
    packet: Packet,
    hops: Hop[],
    checkpoint: Checkpoint,
    earlier: Checkpoint | undefined
  ): Task {
    const { timing } = this.runtime
    const results = yield* all(hops.map(({ to }) => this.confirmations.of(to, packet)))
    // The fetched copy may have reached the very peer that is waiting for this node, so this wait has
    // a timeout.
    if (earlier !== undefined) {
      yield* within(
        timing.recoveryMs,
        this.confirmation.until(() => earlier.confirmed)
      )
    }
    checkpoint.confirmed = true
    checkpoint.partial = [...results, earlier].some((each) => each?.partial === true)
    this.confirmation.notify()
  }
}
