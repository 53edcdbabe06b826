import type { Simulation } from '../simulation.ts'
import type { Side } from './excuses.ts'
import type { Life } from './model.ts'
import type { Targets } from './targets.ts'

const POLL_MS = 100

/**
 * Follows one side of a divide from the moment at which that ends, for as long as its root is one of its own
 * nodes. Returns nothing if its nodes do not all follow one such root to begin with.
 */
export function watchSide(
  simulation: Simulation,
  targets: Pick<Targets, 'rootOf'>,
  lives: Life[]
): Side | undefined {
  const roots = new Set(lives.map((life) => targets.rootOf(life, lives)))
  const [first] = roots
  if (first === undefined || roots.size > 1) return undefined

  const side: Side = { peers: new Set(lives.map(({ peer }) => peer)), keptRootUntil: Infinity }
  const poll = (root: Life): void => {
    const polledAt = simulation.elapsedMs
    simulation.after(POLL_MS, () => {
      for (const { peer, node, endedAt } of lives)
        if (endedAt < Infinity && node.state === 'running') side.peers.delete(peer)
      const next = root.endedAt === Infinity ? targets.rootOf(root, lives) : undefined
      if (next === undefined) side.keptRootUntil = polledAt
      else poll(next)
    })
  }
  poll(first)
  return side
}
