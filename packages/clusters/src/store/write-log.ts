import { Signal } from '@libp2p-overlays/core/protocol'

/** The sequence number of a key that is being sent only because the receiver is new. */
const RESENT = 0

/**
 * Which keys a writer has yet to send to the next node of an index, and how far that node has confirmed. It
 * holds keys and not values, so a key that changes often is sent once, with its latest value.
 *
 * A confirmation covers all changes up to a sequence number, so one log serves one receiver.
 */
export class WriteLog<Key> {
  /** Is notified by `advance` and `confirm`. */
  readonly changed = new Signal()
  /** The sequence number of the latest change. */
  sequence = 0
  /** The receiver has confirmed all changes up to this one. */
  confirmed = 0

  /** In the order of their sequence numbers. Each has that of its first change since it was last sent. */
  private unsent = new Map<Key, number>()

  /** Whether anything has yet to be sent or confirmed. */
  get pending(): boolean {
    return this.unsent.size > 0 || this.confirmed < this.sequence
  }

  /** How many keys have yet to be sent. */
  get size(): number {
    return this.unsent.size
  }

  /** The keys to send, the oldest first. */
  keys(): Iterable<Key> {
    return this.unsent.keys()
  }

  /** Notes a change. The sender is not woken until `advance`, so that it finds a whole batch. */
  mark(key: Key): void {
    if (!this.unsent.has(key)) this.unsent.set(key, ++this.sequence)
  }

  /**
   * Has a message sent, even if it is empty. Returns the sequence number that its confirmation will
   * reach.
   */
  advance(): number {
    this.changed.notify()
    return ++this.sequence
  }

  /** Starts again for a receiver that has nothing, and must be sent these keys. */
  resend(keys: Iterable<Key>): void {
    this.unsent = new Map(Array.from(keys, (key) => [key, RESENT]))
  }

  /** Puts the keys of a message that may not have arrived back at the front. */
  putBack(keys: Iterable<Key>): void {
    const later = this.unsent
    this.resend(keys)
    for (const [key, sequence] of later) if (!this.unsent.has(key)) this.unsent.set(key, sequence)
  }

  /**
   * Takes keys out as they are put in a message. It returns the sequence number that this message's
   * confirmation reaches, and whether the receiver then has all that `resend` asked for.
   */
  take(keys: Iterable<Key> = this.keys()): { covers: number; resendDone: boolean } {
    for (const key of keys) this.unsent.delete(key)
    const [oldest = this.sequence + 1] = this.unsent.values()
    return { covers: oldest - 1, resendDone: oldest !== RESENT }
  }

  confirm(covers: number): void {
    this.confirmed = Math.max(this.confirmed, covers)
    this.changed.notify()
  }
}
