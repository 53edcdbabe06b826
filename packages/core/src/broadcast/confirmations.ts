import { race, Signal, type Runtime, type Task } from '../runtime/index.ts'
import type { Confirmation, Contact } from '../wire/core.ts'
import { CONFIRM, markOf, type Mark, type Packet } from './methods.ts'
import type { SendQueues } from './send-queues.ts'
import type { Suspects } from './suspects.ts'

type Services = Pick<Runtime, 'endpoint' | 'host'>

/** Asks the peers to which a checkpoint was passed to confirm it, and stops waiting for those that are silent. */
export class Confirmations {
  private readonly runtime: Services
  private readonly queues: SendQueues
  private readonly suspects: Suspects | undefined
  private readonly silence = new Signal()

  constructor(runtime: Services, queues: SendQueues, suspects?: Suspects) {
    this.runtime = runtime
    this.queues = queues
    this.suspects = suspects
    suspects?.listeners.push(() => this.silence.notify())
  }

  /** Ends when the peer has confirmed the checkpoint or is dead. A lenient one may leave it out sooner. */
  of(to: Contact, checkpoint: Packet): Task<Confirmation> {
    const asking = this.ask(to, markOf(checkpoint))
    return checkpoint.lenient === true ? race(asking, this.leaveOut(to.peer)) : asking
  }

  private *ask(to: Contact, mark: Mark): Task<Confirmation> {
    const passedAt = this.runtime.host.now()
    // A peer that heard of the packet while it was still queued would fetch a second copy
    yield* this.queues.sent(to.peer)
    const reply = yield* this.runtime.endpoint.insist(to, CONFIRM, mark)
    if (reply !== undefined) this.suspects?.confirmed(to.peer, passedAt)
    return reply ?? { partial: false }
  }

  /** What a silent peer misses meanwhile waits in its queue, so there must be room. */
  private *leaveOut(peer: string): Task<Confirmation> {
    yield* this.silence.until(() => this.suspects?.isSilent(peer) === true && this.queues.hasRoom)
    return { partial: true }
  }
}
