import { Signal, type Runtime, type Task } from '../runtime/index.ts'
import type { StreamId } from '../wire/core.ts'
import type { AuthorClocks } from './author-clocks.ts'
import { streamKeyOf } from './methods.ts'
import type { BufferedPacket, Reader } from './stream.ts'

/** Beyond either of these limits, a packet that looks old is given up without asking. */
const MAX_WAITING_BYTES = 64 * 1024 * 1024
const MAX_WAITING_STREAMS = 1024
const MIN_PACKET_BYTES = 1024

/** A packet for a reader, or a gap if it has none. */
interface Waiting {
  reader: Reader
  held?: BufferedPacket
}

/**
 * Lets only recent packets reach a reader, and gives it a gap for each of the others. A packet that looks old
 * waits, with all that follow it in its stream, until its author has told its clock. It is passed on to other
 * nodes meanwhile.
 */
export class ReplayFilter {
  private readonly runtime: Pick<Runtime, 'run'>
  private readonly clocks: Pick<AuthorClocks, 'isRecent' | 'learn'>
  private readonly waiting = new Map<string, Waiting[]>()
  private readonly emptied = new Signal()
  private bytes = 0

  constructor(runtime: Pick<Runtime, 'run'>, clocks: Pick<AuthorClocks, 'isRecent' | 'learn'>) {
    this.runtime = runtime
    this.clocks = clocks
  }

  /** @param listening - Whether the reader wants packets now. If not, nobody is asked about them. */
  before(reader: Reader, listening: () => boolean): Reader {
    return {
      deliver: (held) => {
        if (listening()) this.take(held.stream.id, { reader, held })
      },
      gap: (id) => this.take(id, { reader })
    }
  }

  /** Ends when none of a stream's packets waits here. */
  passed(id: StreamId): Task {
    return this.emptied.until(() => !this.waiting.has(streamKeyOf(id)))
  }

  private take(id: StreamId, item: Waiting): void {
    const queue = this.waiting.size === 0 ? undefined : this.waiting.get(streamKeyOf(id))
    const full = this.bytes >= MAX_WAITING_BYTES
    if (queue === undefined) {
      const mayWait = !full && this.waiting.size < MAX_WAITING_STREAMS
      if (this.looksOld(item) && mayWait) this.begin(id, item)
      else this.release(id, item)
    } else if (!full && item.held !== undefined) {
      this.bytes += weightOf(item)
      queue.push(item)
    } else if (queue.at(-1)?.held !== undefined) {
      // One gap stands for any run of packets.
      queue.push({ reader: item.reader })
    }
  }

  private begin(id: StreamId, first: Waiting): void {
    const queue = [first]
    this.bytes += weightOf(first)
    this.waiting.set(streamKeyOf(id), queue)
    this.runtime.run(this.resolve(id, queue))
  }

  /** An answer settles the packets that had come when it was asked for. Later ones may need another. */
  private *resolve(id: StreamId, queue: Waiting[]): Task {
    while (queue.length > 0) {
      const asked = queue.length
      const known = yield* this.clocks.learn(id)
      const open = known ? queue.findIndex((item, i) => i >= asked && this.looksOld(item)) : -1
      for (const item of queue.splice(0, open < 0 ? queue.length : open)) {
        this.bytes -= weightOf(item)
        this.release(id, item)
      }
    }
    this.waiting.delete(streamKeyOf(id))
    this.emptied.notify()
  }

  private looksOld({ held }: Waiting): boolean {
    return held !== undefined && !this.clocks.isRecent(held.packet)
  }

  private release(id: StreamId, item: Waiting): void {
    const { reader, held } = item
    if (held === undefined || this.looksOld(item)) reader.gap(id)
    else reader.deliver(held)
  }
}

function weightOf({ held }: Waiting): number {
  return held === undefined ? 0 : Math.max(held.packet.data.byteLength, MIN_PACKET_BYTES)
}
