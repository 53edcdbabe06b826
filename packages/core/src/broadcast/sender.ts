import { Recent, sleep, suspend, within, type Runtime, type Task } from '../runtime/index.ts'
import type { Confirmation } from '../wire/core.ts'
import type { PacketBuffer } from './buffer.ts'
import { wireMs, type Offer } from './methods.ts'
import { Outbox } from './outbox.ts'
import type { Receiver } from './receiver.ts'
import { isLarge, type SizeLimits } from './size-limits.ts'
import { EVERYONE, type Spreader } from './spreader.ts'

interface Parts {
  runtime: Runtime
  spreader: Pick<Spreader, 'neighbours' | 'handOver'>
  buffer: PacketBuffer
  limits: Pick<SizeLimits, 'check'>
  receiver: Pick<Receiver, 'audiences' | 'spread' | 'confirm'>
}

/**
 * Sends this node's own broadcasts. A member of the audience spreads a packet itself. Any other node hands
 * the packet to a member.
 */
export class Sender {
  /** The outbox for each audience that this node has sent to, by name */
  readonly outboxes = new Recent<string, Outbox>(4096)

  private readonly parts: Parts

  constructor(parts: Parts) {
    this.parts = parts
  }

  *send(data: Uint8Array, name: string): Task {
    const { runtime, buffer, receiver } = this.parts
    const outbox = this.outboxes.get(name) ?? new Outbox(runtime, buffer, name)
    this.outboxes.set(name, outbox)
    const check = isLarge(data) ? this.checkSize(data, name) : undefined
    const { packet, sentAt } = yield* outbox.next(data, check)
    const isMember = receiver.audiences.has(name)
    if (isMember) receiver.spread(packet, runtime.peer)
    if (name !== EVERYONE && !outbox.reminding) runtime.run(this.remind(outbox, name))
    if (isMember && !packet.checkpoint) return

    const delivery = isMember
      ? receiver.confirm(packet, runtime.peer)
      : this.handOver(name, () => ({
          packet: {
            ...packet,
            ageMs: wireMs(runtime.host.now() - sentAt),
            addresses: outbox.stream.addresses
          }
        }))
    // The packet has taken its number, so its delivery is a task that goes on if the caller gives up.
    yield* suspend<undefined>((resume) => {
      const { packetWaitMs, maxQueueingMs } = runtime.timing
      runtime.run(within(packet.checkpoint ? maxQueueingMs : packetWaitMs, delivery), (outcome) => {
        const partial = outcome.ok && outcome.value?.partial === true
        if (packet.checkpoint) outbox.confirmed(packet.sequence, partial)
        if (!isMember) resume(undefined)
        if (!outcome.ok) throw outcome.error
      })
      if (isMember) resume(undefined)
      return () => {}
    })
  }

  /** Call this after leaving an audience, whose members may still lack this node's last packet. */
  left(name: string): void {
    const outbox = this.outboxes.get(name)
    if (outbox?.latest === undefined || outbox.reminding) return
    this.parts.runtime.run(this.remind(outbox, name))
  }

  private *handOver(name: string, offer: () => Offer): Task<Confirmation> {
    const result = { partial: false }
    yield* this.parts.spreader.handOver(name, offer, () => (result.partial = true))
    return result
  }

  /**
   * The member that took a packet may have died before passing it on, and a node outside the group has no
   * neighbours there to send marks to. So it offers the group its last mark from time to time, until the
   * same member has taken it twice in a row.
   */
  private *remind(outbox: Outbox, name: string): Task {
    const { runtime, spreader, receiver } = this.parts
    const { stream } = outbox
    outbox.reminding = true
    for (let told: string | undefined, before; ; before = told) {
      const sequence = stream.next - 1
      yield* sleep(runtime.timing.recoveryMs)
      if (outbox.latest === undefined) break
      const offer = (): Offer => ({ mark: outbox.latest })
      told = receiver.audiences.has(name)
        ? runtime.peer
        : yield* within(runtime.timing.packetWaitMs, spreader.handOver(name, offer))
      if (told === before && sequence === stream.next - 1) break
    }
    outbox.reminding = false
  }

  private *checkSize(data: Uint8Array, name: string): Task {
    const { spreader, limits, receiver } = this.parts
    yield* limits.check(spreader.neighbours(receiver.audiences.has(name) ? name : EVERYONE), data)
  }
}
