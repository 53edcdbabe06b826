/** The values of one holder. Never empty. */
export class Holding {
  // A set for a holder with a single value would take more room than the entry itself.
  private held: string | Set<string>

  /**
   * Each message brings its own copy of a holder's id. To save memory, all of the holder's entries
   * share this one.
   */
  constructor(
    readonly holder: string,
    first: string
  ) {
    this.held = first
  }

  get size(): number {
    return typeof this.held === 'string' ? 1 : this.held.size
  }

  get values(): Iterable<string> {
    return typeof this.held === 'string' ? [this.held] : this.held
  }

  has(value: string): boolean {
    return typeof this.held === 'string' ? this.held === value : this.held.has(value)
  }

  add(value: string): void {
    if (typeof this.held === 'string') this.held = new Set([this.held])
    this.held.add(value)
  }

  /** Drops one of the values. False if it is the only one: then the holding itself must go. */
  drop(value: string): boolean {
    if (typeof this.held === 'string' || this.held.size === 1) return false
    return this.held.delete(value)
  }
}
