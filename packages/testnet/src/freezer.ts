import type { Gate } from '@libp2p-overlays/core/driver'

/** Holds a node's events back while it is frozen, and lets it catch up in order. */
export class Freezer {
  private held: (() => void)[] | undefined

  readonly gate: Gate = (event) => {
    if (this.held === undefined) event()
    else this.held.push(event)
  }

  get frozen(): boolean {
    return this.held !== undefined
  }

  freeze(): void {
    this.held ??= []
  }

  thaw(): void {
    // Events that these cause are appended, and so keep their place
    for (const event of this.held ?? []) event()
    this.held = undefined
  }
}
