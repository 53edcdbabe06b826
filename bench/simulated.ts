import { requestOf } from '@libp2p-overlays/core/protocol'
import type { Simulation } from '@libp2p-overlays/sim'

/** The request with which each member checks on its parent, whatever else goes on */
const HEARTBEAT = 18
const NODES_FOR_A_NEWCOMER = 200

export function isCheck(frame: Uint8Array): boolean {
  return requestOf(frame) === HEARTBEAT
}

/** The frames of all nodes for an action, but for checks and their replies. */
export function framesFor(sim: Pick<Simulation, 'tap' | 'run'>, action: () => unknown): number {
  let frames = 0
  sim.run(0)
  // Each check cancels its reply
  sim.tap = ({ bytes }) => (frames += isCheck(bytes) ? -1 : 1)
  action()
  sim.run(0)
  sim.tap = undefined
  return frames
}

/** How many newcomers to add at once. One at a time, most of a run would go to the upkeep of the others. */
export function crowdFor(present: number, wanted: number): number {
  return Math.min(Math.ceil((present + 1) / NODES_FOR_A_NEWCOMER), wanted - present)
}
