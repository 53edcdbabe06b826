import { LimitExceededError, Signal } from '@libp2p-overlays/core/protocol'
import type { Runtime, Task } from '@libp2p-overlays/core/protocol'
import type { ChangeNotifier, Group, Groups } from '../group/index.ts'
import type { RootView } from './view.ts'

interface Parts {
  runtime: Runtime
  groups: Pick<Groups, 'all'>
  changes: ChangeNotifier
  view: Pick<RootView, 'epoch' | 'moves'>
  /** Writes all that this node holds to the index, and ends when it can be found. */
  republish(): Task
}

/**
 * Makes sure that a node's resources can be found in the overlay that it has moved to. They get there by
 * themselves, so this costly check is made only if somebody waits for it, and only once for each move.
 */
export class Republisher {
  private readonly parts: Parts
  private readonly finished = new Signal()
  /** How many moves this node had made when the last finished check began. */
  private checkedMoves = 0
  private running = false

  constructor(parts: Parts) {
    this.parts = parts
  }

  *done(): Task {
    const { runtime, view } = this.parts
    while (this.checkedMoves < view.moves) {
      if (!this.running) runtime.run(this.check())
      this.running = true
      yield* this.finished.wait()
    }
  }

  private *check(): Task {
    const { changes, groups, view } = this.parts
    const { moves } = view
    const hasMoved = ({ attached, info }: Group): boolean =>
      attached && info.view?.term.id === view.epoch
    try {
      yield* changes.until(() => groups.all().every(hasMoved))
      yield* this.parts.republish()
    } catch (error) {
      // There is no use in waiting for a type that the new overlay has no room for.
      if (!(error instanceof LimitExceededError)) throw error
    } finally {
      this.checkedMoves = moves
      this.running = false
      this.finished.notify()
    }
  }
}
