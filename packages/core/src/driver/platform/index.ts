/**
 * What the driver takes from its surroundings: libp2p's components, and the system's clocks and timers.
 * Every timer of a state machine passes through the `Gate`, so that a test network can freeze a node.
 */
export { atMost, Clock, SYSTEM_TIME } from './clock.ts'
export { gateSymbol, type Gate, type OverlayComponents } from './components.ts'
