import { sleep, type Runtime, type Task, type With } from '../runtime/index.ts'
import type { Contact, DigestReply, Fetch, StreamId } from '../wire/core.ts'
import { AuthorClocks } from './author-clocks.ts'
import { PacketBuffer } from './buffer.ts'
import { CatchUp } from './catch-up.ts'
import { Confirmations } from './confirmations.ts'
import { failoverOf, type Failover } from './failover.ts'
import { Forwarder } from './forwarder.ts'
import {
  CARRY,
  CONFIRM,
  DIGEST,
  FETCH,
  markOf,
  type Fetched,
  type Mark,
  type Offer
} from './methods.ts'
import { Polling } from './polling.ts'
import { Receiver } from './receiver.ts'
import { ReplayFilter } from './replay-filter.ts'
import { isSealed } from './seal.ts'
import { SendQueues } from './send-queues.ts'
import { Sender } from './sender.ts'
import { serveFetch } from './serve-fetch.ts'
import { SizeLimits } from './size-limits.ts'
import type { Spreader } from './spreader.ts'
import { StepCheck } from './step-check.ts'
import type { Stream } from './stream.ts'

/** What an overlay calls to broadcast. It joins the parts of this folder, and serves their requests. */
export class Broadcaster {
  private readonly runtime: Runtime
  private readonly spreader: Pick<Spreader, 'neighbours'>
  private readonly limits: SizeLimits
  private readonly forwarder: Forwarder
  private readonly receiver: Receiver
  private readonly sender: Sender
  private readonly catchUp: CatchUp
  private readonly clocks: AuthorClocks
  private readonly failover: Failover | undefined
  private readonly polling: Polling | undefined

  constructor(runtime: Runtime, spreader: Spreader) {
    this.runtime = runtime
    this.spreader = spreader
    const buffer = new PacketBuffer(runtime)
    const limits = (this.limits = new SizeLimits(runtime))
    const queues = new SendQueues(runtime, limits)
    const failover = (this.failover = failoverOf(runtime, spreader, queues))
    const { bypass, suspects } = failover ?? {}
    const confirmations = new Confirmations(runtime, queues, suspects)
    const forwarder = new Forwarder({ runtime, spreader, queues, confirmations, bypass })
    this.forwarder = forwarder
    this.clocks = new AuthorClocks({
      runtime,
      neighbours: (name) => spreader.neighbours(name),
      find: (id) => (id.author === runtime.peer ? this.sent(id) : this.followed(id))
    })
    const replays = new ReplayFilter(runtime, this.clocks)
    const receiver = new Receiver({ runtime, spreader, buffer, limits, queues, forwarder, replays })
    this.receiver = receiver
    this.sender = new Sender({ runtime, spreader, buffer, limits, receiver })
    const catchUp = (this.catchUp = new CatchUp(runtime, receiver, spreader))
    const audiencesWith = (peer: string): string[] => this.audiencesWith(peer)
    this.polling = failover && new Polling({ ...failover, runtime, catchUp, audiencesWith })

    const { endpoint } = runtime
    endpoint.on(CARRY, (packet, from) => {
      runtime.counters.copies++
      runtime.run(receiver.receive(packet, from))
    })
    endpoint.serve(CONFIRM, (mark, from) => receiver.confirm(mark, from))
    endpoint.answer(FETCH, (fetch, from) => this.serveFetch(fetch, from))
    endpoint.serve(DIGEST, ({ marks }, from) => this.serveDigest(marks, from))
    const stepCheck = new StepCheck(runtime, receiver.audiences)
    runtime.onLost = (peer) => {
      stepCheck.lost(peer)
      for (const audience of receiver.audiences.values()) audience.lost(peer)
      failover?.lists.lost(peer)
    }
  }

  /** For how long a packet can be fetched. */
  get retentionMs(): number {
    return this.runtime.timing.retentionMs
  }

  /** Enters an audience. This node must then get each packet that was sent to it since `joinedAt`. */
  enter(name: string, joinedAt = this.runtime.host.now()): void {
    if (this.receiver.audiences.has(name)) return
    const audience = this.receiver.enter(name, joinedAt)
    // Its new neighbours must also hear of what this node sent before it entered.
    const sent = this.sender.outboxes.get(name)?.latest
    if (sent !== undefined) audience.hear(sent, this.runtime.peer)
  }

  /**
   * Like `enter`, but a node that is in the audience already stops waiting for packets older than
   * `since`.
   */
  follow(name: string, since: number): void {
    this.enter(name, since)
    this.receiver.audiences.get(name)?.beginAt(since)
  }

  leave(name: string): void {
    this.receiver.leave(name)
    this.sender.left(name)
  }

  /** Call this when the neighbours in any audience may have changed. */
  rewired(): void {
    for (const audience of this.receiver.audiences.values()) audience.scheduleGossip()
    this.failover?.lists.changed()
  }

  /** Call this when this node is a client, and a parent is late with an answer. */
  parentLate(parent: Contact): void {
    this.polling?.begin(parent)
  }

  /** Sends an audience's marks again to a neighbour that may have forgotten them. */
  retell(name: string, peer: string): void {
    this.receiver.audiences.get(name)?.retell(peer)
  }

  /** Call this when the audience's broadcasts have begun to come through a new parent. */
  reattached(name: string, parent: Contact): void {
    this.runtime.run(this.catchUp.with(parent, name))
  }

  /**
   * Call this when a peer has become a neighbour in an audience, and may have missed its latest packets. They
   * are compared after a moment, when the peer knows its own place too.
   */
  linked(name: string, peer: string): void {
    if ((this.receiver.audiences.get(name)?.recentMarks().length ?? 0) > 0)
      this.runtime.run(this.compareSoon(name, peer))
  }

  /** Sends this node's own broadcast. */
  send(data: Uint8Array, name: string): Task {
    return this.sender.send(data, name)
  }

  /** Returns the offer, with its packet replaced by a mark if the packet is too large for the peer. */
  *fitted(offer: Offer, to: Contact): Task<Offer> {
    const { packet } = offer
    if (packet === undefined || (yield* this.limits.fits(to, packet.data))) return offer
    return { mark: markOf(packet) }
  }

  /**
   * Takes an offer from a sender outside the audience. For a checkpoint, it waits for the confirmations, and
   * returns whether they are partial.
   *
   * @param suspect - The member that should have taken the offer, if that was silent
   */
  *inject(name: string, { packet, mark }: Offer, suspect?: string): Task<boolean> {
    const { runtime, receiver } = this
    const item = packet ?? mark
    if (item?.stream.audience !== name || !(yield* isSealed(runtime, item))) return false
    const { author } = item.stream
    if (packet !== undefined) {
      runtime.counters.copies++
      const detour = suspect === undefined ? undefined : { suspect, wide: false, bridged: false }
      yield* receiver.receive({ ...packet, detour }, author)
    }
    yield* receiver.note(item, author)
    return packet?.checkpoint === true && (yield* receiver.confirm(packet, author)).partial
  }

  /** Ends when the packets that this node has just sent have arrived, so that it may stop. */
  *flush(): Task {
    const anySent = yield* this.forwarder.flush()
    // If one receiver has had to ask for this node's clock, those behind it are about to.
    if (anySent && this.clocks.wasAsked) yield* sleep(this.runtime.timing.flushMs)
  }

  private *compareSoon(name: string, peer: string): Task {
    yield* sleep(this.runtime.timing.pollMs)
    const neighbour = this.spreader.neighbours(name).find((each) => each.peer === peer)
    if (neighbour !== undefined) yield* this.catchUp.with(neighbour, name)
  }

  private sent({ author, life, audience }: StreamId): Stream | undefined {
    const stream = this.sender.outboxes.get(audience)?.stream
    return author === this.runtime.peer && life === stream?.id.life ? stream : undefined
  }

  private followed(id: StreamId): Stream | undefined {
    return this.receiver.audiences.get(id.audience)?.find(id)
  }

  private audiencesWith(neighbour: string): string[] {
    return [...this.receiver.audiences.keys()].filter((name) =>
      this.spreader.neighbours(name).some(({ peer }) => peer === neighbour)
    )
  }

  private serveFetch(fetch: With<Fetch, 'stream'>, asker: string): Fetched {
    const { runtime, spreader } = this
    const own = this.sent(fetch.stream)
    const stream = own ?? this.followed(fetch.stream)
    const { maxBytes = Infinity } = fetch
    const size = stream?.held.get(fetch.first)?.packet.data.byteLength ?? 0
    if (own !== undefined && size > maxBytes) this.limits.refused(maxBytes)
    return serveFetch(runtime, fetch, asker, stream, () =>
      spreader.neighbours(fetch.stream.audience)
    )
  }

  private *serveDigest(marks: Mark[], from: string): Task<DigestReply> {
    yield* this.receiver.noteAll(marks, from)
    const accepted = marks.every(({ stream }) => this.receiver.audiences.has(stream.audience))
    // An empty digest is how a peer asks for this node's limits.
    return { accepted, limits: marks.length === 0 ? this.runtime.overlayLimits.own() : undefined }
  }
}
