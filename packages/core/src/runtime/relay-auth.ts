import { RelayedFrame } from '../wire/core.ts'
import { Recent } from './recent.ts'
import { SeenStamps } from './seen-stamps.ts'
import type { Signer } from './signer.ts'
import type { Task } from './task.ts'

/** This text is part of the signed bytes, so it cannot change. */
const KIND = 'letter'
const MAX_PEERS = 1024

interface Parts {
  self: string
  signer: Signer
  stamp(): number
}

/**
 * Signs and checks the frames that go through a relay, so that the relay cannot forge, redirect or
 * replay them.
 */
export class RelayAuth {
  private readonly parts: Parts
  private readonly received = new Recent<string, SeenStamps>(MAX_PEERS)
  /**
   * The last stamp sent to each peer. Stamps count up by one, so that the receiver can keep them as a
   * few ranges.
   */
  private readonly sent = new Recent<string, number>(MAX_PEERS)

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Wraps a frame in a signed `RelayedFrame`. Returns undefined if the addressee is not admitted. */
  *sign(to: string, frame: Uint8Array): Task<Uint8Array | undefined> {
    const { signer } = this.parts
    const stamp = (this.sent.get(to) ?? this.parts.stamp()) + 1
    this.sent.set(to, stamp)
    const relayed = { to, stamp, frame: frame as RelayedFrame['frame'] }
    if (!(yield* signer.admits(to))) return undefined
    return RelayedFrame.encode({
      ...relayed,
      signature: yield* signer.sign(KIND, RelayedFrame.encode(relayed))
    })
  }

  /**
   * Whether a relayed frame is signed by its author, is meant for this node, and comes for the first
   * time.
   */
  *accept(author: string, { signature, ...relayed }: RelayedFrame): Task<boolean> {
    const { self, signer } = this.parts
    const { to, stamp } = relayed
    if (to !== self || !this.isNew(author, stamp)) return false
    const body = RelayedFrame.encode(relayed)
    const genuine = yield* signer.verify({ author, kind: KIND, body, signature })
    if (!genuine || !this.isNew(author, stamp)) return false
    const seen = this.received.get(author) ?? new SeenStamps()
    seen.add(stamp)
    this.received.set(author, seen)
    return true
  }

  private isNew(author: string, stamp: number): boolean {
    return this.received.get(author)?.has(stamp) !== true
  }
}
