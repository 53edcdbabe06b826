/**
 * Converts between libp2p's peer ids and addresses and the plain strings that state machines use. It
 * also works out which addresses this node advertises, and whether other members can dial it.
 *
 * The rules:
 * - Addresses come from other peers, so one that does not parse is left out and never throws.
 * - An address that is dialled for a peer ends in that peer's id, so it cannot lead to another.
 */
export { watchAddresses, whenListening } from './listening.ts'
export { ownAddresses, ownContact } from './own-addresses.ts'
export { contactOf, MAX_ADDRESSES, Peers } from './peers.ts'
export { reachOf } from './reach.ts'
export { interleaved, scopeOf } from './scopes.ts'
