import type { Holdings, Key, Resource } from '@libp2p-overlays/core/protocol'

/** One resource of an announcement that the overlay has yet to take or refuse. */
export interface Write {
  resource: Resource
  state: 'pending' | 'kept' | 'refused'
  /** The write that it has replaced, if that was pending too. */
  earlier: Write | undefined
  /** What the holdings had under its key before it. */
  replaced: { data?: Uint8Array } | undefined
}

/**
 * Changes the holdings so that a refused announcement can be undone. Calls may overlap, so only the
 * last write to a key is ever undone there, and never in favour of one that was refused too.
 */
export class UndoLog {
  private readonly holdings: Holdings
  private readonly peer: string
  /** For each type and value: the last write, while it is pending. */
  private readonly last = new Map<string, Map<string, Write>>()

  constructor(holdings: Holdings, peer: string) {
    this.holdings = holdings
    this.peer = peer
  }

  put(resource: Resource): Write {
    const { type, value } = resource
    const writes = this.last.get(type) ?? new Map<string, Write>()
    const replaced = this.holdings.of(type)?.get(this.peer, value)
    const write: Write = { resource, state: 'pending', earlier: writes.get(value), replaced }
    this.last.set(type, writes.set(value, write))
    this.holdings.put(resource)
    return write
  }

  /** The write stands, so nothing before it can come back. */
  keep(write: Write): void {
    write.state = 'kept'
    write.earlier = undefined
    if (this.isLast(write)) this.forget(write.resource)
  }

  undo(write: Write): void {
    write.state = 'refused'
    if (!this.isLast(write)) return
    let first = write
    while (first.earlier?.state === 'refused') first = first.earlier
    const { type, value } = write.resource
    if (first.replaced === undefined) this.holdings.remove(type, value)
    else this.holdings.put({ type, value, data: first.replaced.data })
    if (first.earlier?.state === 'pending') this.last.get(type)?.set(value, first.earlier)
    else this.forget(write.resource)
  }

  /** A key has been withdrawn or, with no value, a whole type left. No write to it is to be undone. */
  forget({ type, value }: Pick<Key, 'type'> & Partial<Key>): void {
    const writes = this.last.get(type)
    if (value !== undefined) writes?.delete(value)
    if (value === undefined || writes?.size === 0) this.last.delete(type)
  }

  private isLast(write: Write): boolean {
    return this.last.get(write.resource.type)?.get(write.resource.value) === write
  }
}
