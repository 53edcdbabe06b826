/** Times broadcasts, whatever carries them. */
import { randomBytes } from 'node:crypto'
import { setTimeout as delay } from 'node:timers/promises'
import { equals } from 'uint8arrays'
import { COPIES, measure, type Figure, type Operation } from './measure.ts'
import { times, type Workload } from './workload.ts'

const BYTES = 1024
const PATIENCE_MS = 60_000

export interface Carrier {
  send(sender: number, data: Uint8Array): Promise<unknown>
  /** So far, of all nodes: the copies of broadcasts that arrived, and the messages of any kind */
  copies(): number
  messages(): number
}

export class Spread {
  private readonly carrier: Carrier
  private readonly senders: number[]
  private readonly workload: Workload
  private onArrival: (receiver: number, data: Uint8Array) => void = () => {}
  private wrong: Error | undefined

  constructor(carrier: Carrier, workload: Workload) {
    this.carrier = carrier
    this.workload = workload
    this.senders = times(workload.size.nodes, (i) => i)
  }

  arrived(receiver: number, data: Uint8Array): void {
    this.onArrival(receiver, data)
  }

  async warmUp(): Promise<void> {
    await measure('warm-up', this.workload.fewest(this.senders), this.operation())
  }

  async *measure(): AsyncGenerator<Figure> {
    const before = this.carrier.copies()
    const timing = await measure('1 KiB to all', this.workload.few(this.senders), this.operation())
    yield timing
    const deliveries = timing.samples * (this.senders.length - 1)
    yield { measure: COPIES, value: (this.carrier.copies() - before) / deliveries }
  }

  delayed(): Promise<Figure> {
    return measure('1 KiB to all, delayed', this.workload.fewest(this.senders), this.operation())
  }

  private operation(): Operation<number, void> {
    const { carrier } = this
    return {
      run: async (sender) => {
        const sent = Uint8Array.from(randomBytes(BYTES))
        const waiting = new Set(this.senders.filter((node) => node !== sender))
        const { promise, resolve, reject } = Promise.withResolvers<void>()
        const timer = setTimeout(
          () => reject(new Error(`Wrong result: ${waiting.size} nodes missed a broadcast`)),
          PATIENCE_MS
        )
        this.onArrival = (receiver, data) => {
          if (!equals(data, sent) || !waiting.delete(receiver)) {
            this.wrong = new Error(`Wrong result: node ${receiver} got a message too many`)
          }
          if (waiting.size === 0) resolve()
        }
        await Promise.all([carrier.send(sender, sent), promise]).finally(() => clearTimeout(timer))
      },
      // Late copies land off the clock, so that they do not slow the next broadcast
      check: async () => {
        for (let copies = -1; copies !== carrier.copies(); await delay(2)) copies = carrier.copies()
        if (this.wrong !== undefined) throw this.wrong
      },
      messages: () => carrier.messages()
    }
  }
}
