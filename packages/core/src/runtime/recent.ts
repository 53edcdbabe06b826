/** A map that forgets its least recently set entry when it is over capacity. */
export class Recent<K, V> extends Map<K, V> {
  private readonly capacity: number

  constructor(capacity: number) {
    super()
    this.capacity = capacity
  }

  override set(key: K, value: V): this {
    this.delete(key)
    super.set(key, value)
    for (const oldest of this.keys()) {
      if (this.size <= this.capacity) break
      this.delete(oldest)
    }
    return this
  }
}
