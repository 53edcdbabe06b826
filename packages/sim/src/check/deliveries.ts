import type { MachineEvent } from '@libp2p-overlays/core/protocol'
import { MERGE_MS, type Excuses } from './excuses.ts'
import { seconds, type Journal, type Span } from './journal.ts'
import type { Life, Model } from './model.ts'
import { idOf, payloadOf } from './payload.ts'

/** One life's broadcasts to one audience, in the order of the calls. */
interface Stream {
  sender: Life
  type: string | undefined
  broadcasts: Broadcast[]
  /** The last one that each node got */
  latest: Map<Life, Broadcast>
}

/** `to` is Infinity while the call is pending. */
export interface Broadcast extends Span {
  id: number
  data: Uint8Array
  stream: Stream
  position: number
  succeeded: boolean
  receivers: Set<Life>
}

/** Holds `message` and `gap` events against the broadcasts that were made. */
export class Deliveries {
  private readonly journal: Journal
  private readonly model: Model
  private readonly excuses: Excuses
  private readonly broadcasts: Broadcast[] = []
  private readonly streams: Stream[] = []
  /** When each node last raised a gap for each sender */
  private readonly gaps = new Map<Life, Map<string, number>>()
  /** How many of the broadcasts `checkNoneLost` has been through */
  private audited = 0

  constructor(journal: Journal, model: Model, excuses: Excuses) {
    this.journal = journal
    this.model = model
    this.excuses = excuses
  }

  begin(sender: Life, type: string | undefined, bytes: number): Broadcast {
    let stream = this.streams.find((other) => other.sender === sender && other.type === type)
    if (stream === undefined) {
      stream = { sender, type, broadcasts: [], latest: new Map() }
      this.streams.push(stream)
    }
    const id = this.broadcasts.length
    const broadcast: Broadcast = {
      id,
      data: payloadOf(id, bytes),
      stream,
      position: stream.broadcasts.length,
      from: this.journal.stamp(),
      to: Infinity,
      succeeded: false,
      receivers: new Set()
    }
    this.broadcasts.push(broadcast)
    stream.broadcasts.push(broadcast)
    return broadcast
  }

  message(receiver: Life, event: Extract<MachineEvent, { kind: 'message' }>): void {
    const { journal } = this
    const broadcast = this.identify(event)
    if (broadcast === undefined) {
      journal.violate('invented message', `${receiver.peer} got what ${event.from} never sent`)
      return
    }
    const { stream, position, receivers } = broadcast
    const now = journal.stamp()
    const latest = stream.latest.get(receiver)
    const got = (): string => `${receiver.peer} got ${describe(broadcast)}`
    journal.trace(got)

    const isOutside =
      stream.type !== undefined && !receiver.mayBeIn({ from: now, to: now }, stream.type)
    if (receiver.peer === stream.sender.peer || isOutside) journal.violate('wrong receiver', got())
    if (receivers.has(receiver)) journal.violate('second delivery', got())
    if (latest !== undefined && latest.position > position) {
      journal.violate('out of order', `${got()} after ${describe(latest)}`)
    }
    for (const skipped of stream.broadcasts.slice((latest?.position ?? -1) + 1, position)) {
      if (!this.isOwed(receiver, skipped, now) || this.raisedGap(receiver, skipped)) continue
      // Between two messages that it got, a node can see the hole, wherever it has been
      const sawHole = latest !== undefined && this.isOwed(receiver, latest, now)
      const excuse = sawHole ? undefined : this.excuse(receiver, skipped)
      journal.violateUnless(excuse, 'silent skip', `${got()}, but not ${describe(skipped)}`)
    }
    receivers.add(receiver)
    stream.latest.set(receiver, broadcast)
    journal.count('checked', 'deliveries')
  }

  gap(receiver: Life, sender: string): void {
    const { journal } = this
    const now = journal.stamp()
    const raised = `${receiver.peer} raised a gap for ${sender}`
    journal.trace(() => raised)
    this.gaps.set(receiver, (this.gaps.get(receiver) ?? new Map<string, number>()).set(sender, now))

    // A hole may show only at the sender's next broadcast, so an excuse from any time will do
    const died = this.model.livesOf(sender).some(({ endedAt }) => endedAt < now)
    const excuse = this.excuses.between(receiver.peer, sender, { from: 0, to: now })
    journal.violateUnless(died ? 'dead sender' : excuse, 'needless gap', raised)
  }

  /** Once all has settled, each member that stayed has each broadcast of a sender that lives. */
  checkNoneLost(): void {
    const { journal } = this
    const now = journal.stamp()
    const living = this.model.living()
    for (const broadcast of this.broadcasts.slice(this.audited)) {
      if (broadcast.stream.sender.endedAt < now) continue
      for (const life of living) {
        if (!this.isOwed(life, broadcast, now)) continue
        if (broadcast.receivers.has(life)) {
          journal.count('checked', 'required deliveries')
        } else {
          const detail = `${life.peer} never got ${describe(broadcast)}`
          journal.violateUnless(this.excuse(life, broadcast), 'lost message', detail)
        }
      }
    }
    this.audited = this.broadcasts.length
  }

  private identify(event: Extract<MachineEvent, { kind: 'message' }>): Broadcast | undefined {
    const { from, type, data } = event
    const broadcast = data.length < 4 ? undefined : this.broadcasts[idOf(data, data.length) ?? -1]
    if (broadcast?.data.length !== data.length) return undefined
    return broadcast.stream.sender.peer === from && broadcast.stream.type === type
      ? broadcast
      : undefined
  }

  /** Whether a node was in the audience when a broadcast began, and has stayed there. */
  private isOwed(life: Life, { stream, from, succeeded }: Broadcast, now: number): boolean {
    if (!succeeded || life.peer === stream.sender.peer) return false
    if (life.readyAt > from || life.endedAt < now) return false
    return stream.type === undefined || life.mustHave({ from, to: now }, stream.type)
  }

  private raisedGap(receiver: Life, { stream, from }: Broadcast): boolean {
    return (this.gaps.get(receiver)?.get(stream.sender.peer) ?? -Infinity) > from
  }

  /** A copy that was lost in a fault may still have been under repair when an outage began. */
  private excuse(receiver: Life, { stream, from, to }: Broadcast): string | undefined {
    const until = Math.min(to + MERGE_MS, this.journal.stamp())
    return this.excuses.between(receiver.peer, stream.sender.peer, { from, to: until })
  }
}

function describe({ id, stream, from }: Broadcast): string {
  return `broadcast ${id} (${stream.sender.peer} to ${stream.type ?? 'all'} at ${seconds(from)})`
}
