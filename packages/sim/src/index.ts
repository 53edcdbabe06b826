export type { Call, CallOptions, CallOutcome } from './call.ts'
export type { NodeOptions, SimNode } from './node.ts'
export type { Random } from './random.ts'
export { Simulation, type SimulationOptions, type Tap } from './simulation.ts'
