import type { Simulation } from '@libp2p-overlays/sim'

/** The kinds of frame that docs/wire.md gives for failure detection. A frame's second byte is its kind. */
const PING = 4
const PONG = 5

/** The frames of all nodes for an action. Pings go on meanwhile, and are no part of its cost. */
export function framesFor(sim: Pick<Simulation, 'tap' | 'run'>, action: () => unknown): number {
  let frames = 0
  sim.run(0)
  sim.tap = ({ bytes }) => {
    if (bytes[1] !== PING && bytes[1] !== PONG) frames++
  }
  action()
  sim.run(0)
  sim.tap = undefined
  return frames
}
