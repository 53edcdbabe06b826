/**
 * What every state machine runs on: tasks, clocks, requests between peers, and failure detection.
 * Start with `Runtime`, which joins these parts, and `Host`, which is all that it sees of the world.
 *
 * The rules:
 * - Nothing here does I/O, reads a clock or draws a random number, except through the `Host`. So the
 *   libp2p driver and the simulator run the same code, and a seed always replays the same run.
 * - One event is handled at a time, together with all the task steps that follow from it.
 * - A peer is dead only after `failureTimeout` without an answer, direct or through a relay. A closed
 *   connection, or a pause of this node, never counts as a peer's death.
 * - A request may arrive twice and out of order, so every handler must allow for that.
 * - Whatever a peer can make this node keep has a bound.
 * - Timeouts that depend on `failureTimeout` are all derived in timing.ts.
 */
export { requestOf } from './frames.ts'
export type { BootstrapState, Host, MachineEvent, Signed } from './host.ts'
export { distinct, sample } from './known-peers.ts'
export { MAX_ADDRESS_BYTES, MAX_PEER_LENGTH } from './message-limits.ts'
export {
  method,
  notice,
  requiring,
  type Codec,
  type Decoded,
  type Method,
  type Notice,
  type With
} from './method.ts'
export { maxFrameBytesOf, PeerLimits, SAFE_PAYLOAD_BYTES } from './peer-limits.ts'
export { Recent } from './recent.ts'
export { Runtime, type MachineStatus } from './runtime.ts'
export { TaskScope } from './scheduler.ts'
export { DEFAULT_SETTINGS, type Reach, type Settings } from './settings.ts'
export {
  all,
  race,
  Signal,
  sleep,
  suspend,
  within,
  type Cancel,
  type Outcome,
  type Task
} from './task.ts'
export { byteLength } from './text.ts'
export { timingOf } from './timing.ts'
export { WallClock } from './wall-clock.ts'
