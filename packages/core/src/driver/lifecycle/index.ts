/**
 * Starts and stops a state machine on a libp2p node. A `Life` lasts from one start to the next stop. It
 * implements `Host` with links, keys and clocks, and tells the machine of the peers that it reaches.
 *
 * The rules:
 * - The protocol is registered before the node listens, and the machine starts once it has addresses.
 * - Each life has a new machine and a new runtime. Only what is in `ServiceContext` outlives a stop.
 * - A stop waits only a bounded time for the machine to hand its roles over.
 */
export { dormantStatus } from './dormant-status.ts'
export { Life, type ServiceContext } from './life.ts'
export { Registration } from './registration.ts'
