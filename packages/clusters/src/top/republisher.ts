import { LimitExceededError, Signal } from '@libp2p-overlays/core/protocol'
import type { Runtime, Task } from '@libp2p-overlays/core/protocol'
import type { Group } from '../group/group.ts'

interface Parts {
  runtime: Runtime
  realm: { readonly epoch: number; readonly moves: number }
  /** Notified when any role or link has changed */
  changed: Signal
  groups: () => Group[]
  /** Announces all that this node holds, and ends when it can be found */
  published: () => Task
}

/**
 * Makes sure that a node's resources can be found in the overlay that it has moved to. They get there by
 * themselves, so this costly check is made only if somebody waits for it, and once for each move.
 */
export class Republisher {
  private readonly parts: Parts
  private readonly finished = new Signal()
  /** The realm's count of moves when the last finished check began */
  private checkedMoves = 0
  private running = false

  constructor(parts: Parts) {
    this.parts = parts
  }

  *done(): Task {
    const { realm, runtime } = this.parts
    while (this.checkedMoves < realm.moves) {
      if (!this.running) runtime.run(this.check())
      this.running = true
      yield* this.finished.wait()
    }
  }

  private *check(): Task {
    const { changed, groups, published, realm } = this.parts
    const { moves } = realm
    const hasMoved = ({ attached, bulletin }: Group): boolean =>
      attached && bulletin.view?.term.id === realm.epoch
    try {
      yield* changed.until(() => groups().every(hasMoved))
      yield* published()
    } catch (error) {
      // A type that the new overlay has no room for cannot be waited for
      if (!(error instanceof LimitExceededError)) throw error
    } finally {
      this.checkedMoves = moves
      this.running = false
      this.finished.notify()
    }
  }
}
