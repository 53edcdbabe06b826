/**
 * Finds or makes a libp2p connection to a peer. Start with `Dialer`.
 *
 * The rules:
 * - A peer's addresses are tried side by side, so that a silent one does not use up the time.
 * - The application's connection gater is obeyed.
 * - The overlay closes only connections that it dialled itself, and only when an end is short of room.
 */
export { dialError, reachedSelf, showsAbsence } from './dial-errors.ts'
export { OPEN_TIMEOUT_MS } from './dial-race.ts'
export { Dialer } from './dialer.ts'
