import type { Contact } from '../wire/core.ts'
import type { Cancel } from './task.ts'

export type MachineEvent =
  | { kind: 'message'; from: string; type?: string; data: Uint8Array }
  | { kind: 'gap'; from: string }
  /** Something is configured wrongly, and there is no call that could fail to report it */
  | { kind: 'warning'; message: string }
  /** The result of `Machine.status` has changed */
  | { kind: 'status' }

export interface Signed {
  author: string
  kind: string
  body: Uint8Array
  signature: Uint8Array
}

/** How far this node has got with the peers that it knew of at its start. */
export interface BootstrapState {
  /** The peers on the bootstrap list, as far as their ids are known. This node may be one. */
  listed: string[]
  /** Whether a listed or remembered peer has been neither reached nor found to be absent */
  unreached: boolean
}

/**
 * A state machine's only access to the world. A method calls back before it returns only if its
 * callback is named `done`.
 */
export interface Host {
  /** This node's peer id and present addresses */
  contact(): Contact
  /**
   * Milliseconds on a steady clock, which agreed with the wall clock when the process began. It
   * never steps, but it may stand still while the computer sleeps.
   */
  now(): number
  /** Milliseconds since the epoch. This clock may step, so read it only through `Runtime.wallClock`. */
  wallClock(): number
  /** Uniform in [0, 1) */
  random(): number
  after(ms: number, fire: () => void): Cancel
  /**
   * Queues a frame on the link to a peer, which is opened if need be. Frames arrive in order
   * until the link breaks or fails to open, which is reported through `Runtime.lost`.
   */
  send(to: Contact, frame: Uint8Array): void
  /** Whether the link to a peer is open, so that a frame would need no dial */
  isOpen(peer: string): boolean
  /** Whether so much waits to be sent to a peer that it should be given no more for now */
  congested(peer: string): boolean
  /** How many bytes wait to be sent to a peer */
  unsentBytes(peer: string): number
  /** Asks the application's `admit` option whether this node may deal with a peer. */
  admits(peer: string, done: (admitted: boolean) => void): void
  /**
   * Signs with this node's key. The signature is valid only for this kind of message, overlay and
   * name.
   */
  sign(kind: string, body: Uint8Array, done: (signature: Uint8Array) => void): void
  verify(signed: Signed, done: (genuine: boolean) => void): void
  /**
   * Tries once to reach the peers on the bootstrap list, and those remembered from before the last
   * stop. Each that is reached is reported through `Machine.met`.
   *
   * @param onFailure - Called after each attempt that fails from now on
   */
  bootstrap(onFailure?: () => void): void
  bootstrapState(): BootstrapState
  emit(event: MachineEvent): void
  /** Reports an error that no call is waiting for. It is a bug in the overlay. */
  fail(error: unknown): void
}
