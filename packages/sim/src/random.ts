/** A seeded generator (sfc32). The same seed gives the same draws on every platform. */
export class Random {
  private a = 0x9e3779b9 | 0
  private b: number
  private c: number
  private counter = 1

  constructor(seed: number) {
    this.b = Math.floor(seed / 2 ** 32) | 0
    this.c = seed | 0
    // Neighbouring seeds begin alike
    for (let i = 0; i < 16; i++) this.next()
  }

  /** Uniform in [0, 1). */
  next(): number {
    const sum = (this.a + this.b + this.counter) | 0
    this.counter = (this.counter + 1) | 0
    this.a = this.b ^ (this.b >>> 9)
    this.b = (this.c + (this.c << 3)) | 0
    this.c = (((this.c << 21) | (this.c >>> 11)) + sum) | 0
    return (sum >>> 0) / 2 ** 32
  }

  /** A generator of its own, so that one more draw in one part of a run does not shift the rest. */
  fork(): Random {
    return new Random(this.integer(0, 2 ** 20) * 2 ** 32 + this.next() * 2 ** 32)
  }

  between(min: number, max: number): number {
    return min + this.next() * (max - min)
  }

  /** Both bounds are inclusive. */
  integer(min: number, max: number): number {
    return Math.floor(this.between(min, max + 1))
  }

  chance(probability: number): boolean {
    return this.next() < probability
  }

  exponential(mean: number): number {
    return -mean * Math.log(1 - this.next())
  }

  pick<T>(items: readonly [T, ...T[]]): T
  pick<T>(items: readonly T[]): T | undefined
  pick<T>(items: readonly T[]): T | undefined {
    return items[this.integer(0, items.length - 1)]
  }

  /** Up to `count` different items, in random order. */
  sample<T>(items: readonly T[], count: number): T[] {
    const indices = new Set<number>()
    while (indices.size < Math.min(count, items.length)) {
      indices.add(this.integer(0, items.length - 1))
    }
    return [...indices].map((index) => items[index] as T)
  }

  /** One of the choices, each as likely as its weight says. */
  weighted<T>(choices: readonly (readonly [weight: number, choice: T])[]): T | undefined {
    let rest = this.next() * choices.reduce((sum, [weight]) => sum + weight, 0)
    return choices.find(([weight]) => (rest -= weight) < 0)?.[1]
  }
}
