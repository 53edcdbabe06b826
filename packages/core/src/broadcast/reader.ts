import { Recent, type Runtime } from '../runtime/index.ts'
import type { Reader } from './stream.ts'

interface Parts {
  runtime: Pick<Runtime, 'counters' | 'host'>
  /** The group's type, or undefined for broadcasts to all */
  type: string | undefined
  listening: () => boolean
}

/** Hands the application an audience's packets, once they are in order. */
export function readerOf({ runtime, type, listening }: Parts): Reader {
  const { host, counters } = runtime
  const lives = new Recent<string, { life: number; pastLife?: number; sentAt: number }>(1024)
  return {
    deliver({ packet: { stream, data }, sentAt, refused = false }) {
      if (!listening()) return
      const { author: from, life } = stream
      // A packet from before its sender's restart must not be delivered after one from since. The
      // earlier life has the lower number, unless the sender's clock was put back in between.
      const last = lives.get(from)
      const past = last !== undefined && (life < last.life || life === last.pastLife)
      const overtaken = past && sentAt < last.sentAt
      if (overtaken || refused) return host.emit({ kind: 'gap', from })
      lives.set(from, { life, pastLife: life === last?.life ? last.pastLife : last?.life, sentAt })
      counters.delivered++
      host.emit({ kind: 'message', from, type, data })
    },
    gap({ author }) {
      if (listening()) host.emit({ kind: 'gap', from: author })
    }
  }
}
