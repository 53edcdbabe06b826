import { Recent } from '../kernel/recent.ts'
import type { Runtime } from '../kernel/runtime.ts'
import { all, Signal, type Task } from '../kernel/task.ts'
import { CONFIRM, type Mark, type Packet } from './methods.ts'
import type { Hop } from './spreader.ts'

interface Relay {
  from: string
  confirmed: boolean
}

/** The checkpoints that this node has passed on. Their confirmations return the way that they went. */
export class Checkpoints {
  private readonly runtime: Runtime
  private readonly relays = new Recent<string, Relay>(1024)
  private readonly confirmation = new Signal()

  constructor(runtime: Runtime) {
    this.runtime = runtime
  }

  passed(packet: Packet, from: string, hops: Hop[]): void {
    const relay = { from, confirmed: false }
    this.relays.set(keyOf(packet), relay)
    this.runtime.run(this.collect(packet, hops, relay))
  }

  /** Ends when those below have it. Only the peer that brought it waits for them, so waits form no circle. */
  *confirmed(mark: Mark, asker: string): Task {
    const relay = this.relays.get(keyOf(mark))
    if (relay?.from === asker) yield* this.confirmation.until(() => relay.confirmed)
  }

  private *collect({ stream, sequence, ageMs, seal }: Packet, hops: Hop[], relay: Relay): Task {
    const mark = { stream, sequence, ageMs, seal, addresses: [] }
    yield* all(hops.map(({ to }) => this.runtime.endpoint.insist(to, CONFIRM, mark)))
    relay.confirmed = true
    this.confirmation.notify()
  }
}

function keyOf({ stream: { author, life }, sequence }: Mark): string {
  return `${author} ${life} ${sequence}`
}
