/** The contract between an overlay's state machine and whatever drives it. */
import type { Key, Resource, Status } from '../interface.ts'
import type { Holdings } from '../resources/holdings.ts'
import type { Contact, Filter } from '../wire/core.ts'
import type { Runtime } from './runtime.ts'
import type { Cancel, Task } from './task.ts'

export type MachineEvent =
  | { kind: 'message'; from: string; type?: string; data: Uint8Array }
  | { kind: 'gap'; from: string }
  /** Something is set up wrongly, and no call can fail to say so */
  | { kind: 'warning'; message: string }
  /** `Machine.status` would now say something else */
  | { kind: 'status' }

export interface Signed {
  author: string
  kind: string
  body: Uint8Array
  signature: Uint8Array
}

/** What has come so far of the peers that a node knew of at its start. */
export interface BootstrapState {
  /** The peers on the bootstrap list, as far as their ids are known. This node may be one. */
  listed: string[]
  /** Whether a listed or remembered peer has been neither reached nor found to be absent */
  unreached: boolean
}

/** All that a state machine has of the world. Only a method that takes `done` may call back at once. */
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
  /** Whether so much waits to be sent to a peer that it should be given no more for now */
  congested(peer: string): boolean
  /** How many bytes wait to be sent to a peer */
  unsentBytes(peer: string): number
  admits(peer: string, done: (admitted: boolean) => void): void
  /** The signature holds for this kind of message only, and for this overlay and name. */
  sign(kind: string, body: Uint8Array, done: (signature: Uint8Array) => void): void
  verify(signed: Signed, done: (genuine: boolean) => void): void
  /**
   * Tries once to reach the peers on the bootstrap list, and those remembered from the last life. Each
   * that is reached is reported through `Machine.met`.
   *
   * @param onFailure - Called after each attempt that fails from now on
   */
  bootstrap(onFailure?: () => void): void
  bootstrapState(): BootstrapState
  emit(event: MachineEvent): void
  /** Reports an error that no call is waiting for. It is a bug in the overlay. */
  fail(error: unknown): void
}

export interface Found {
  value: string
  data?: Uint8Array
  holder: Contact
  hops: number
}

export type Progress = { kind: 'path'; path: string[] } | { kind: 'retry' }

/** Where a call puts its results. */
export interface Sink<T> {
  /** Ends when the reader wants more */
  take(batch: T[]): Task
  progress(event: Progress): void
}

/** What a machine adds to the status that the runtime knows by itself. */
export type MachineStatus<S extends Status> = Omit<S, 'overlay' | 'name' | 'counters'>

/**
 * One node of an overlay. Arguments arrive checked and normalised, and calls only after `ready`
 * has ended. A call retries until it has succeeded: its deadline is the driver's business.
 */
export interface Machine<S extends Status = Status, F = object> {
  /** @param founder - Whether the bootstrap list is empty, or is known to name this node */
  start(founder: boolean): void
  /** A peer that runs this overlay and name has been connected to */
  met(contact: Contact): void
  /** The application has connected to a peer. The task ends with its contact, if it runs this overlay. */
  connecting?(identified: Task<Contact | undefined>): void
  /** `Host.contact` has changed, and with it perhaps the `Reach` in the runtime's settings */
  moved(): void
  /**
   * Ends when this node has been a member once. From then on it ends at once, unless the node is alone
   * and has just learned of other members.
   *
   * @throws NotJoinedError while the only overlay that it has found refuses it
   */
  ready(): Task
  /** Ends when this node shares its overlay with each peer that it has connected to, or has given up on it. */
  introduced?(): Task
  announce(resources: Resource[]): Task
  withdraw(keys: Key[]): Task
  join(type: string): Task
  leave(type: string): Task
  /** Ends when all that the holdings have now can be found. It changes none of them. */
  published(): Task
  /** Gives the sink each match once, and ends when there is certainly no other */
  find(type: string, filter: Filter, sink: Sink<Found>, options: F): Task
  members(type: string, sink: Sink<Contact>): Task
  types(sink: Sink<string>): Task
  broadcast(data: Uint8Array, type: string | undefined): Task
  /** Hands this node's roles over. The driver cuts it short after a moment. */
  goodbye(): Task
  status(): MachineStatus<S>
}

/** Each option is a boolean, an integer in a range, or some other value that the overlay checks itself. */
export type OptionKinds = Record<string, 'boolean' | { min: number; max: number } | 'other'>

/** An overlay with its own options applied, ready for either driver. */
export interface Protocol<S extends Status = Status, F = object> {
  /** The overlay's name in the protocol id */
  overlay: string
  /** The overlay's own options, for the driver to check */
  options?: OptionKinds
  /** The same for those of `lookup` and `search` */
  queryOptions?: OptionKinds
  /** @param holdings - What the node holds. It outlives the machine, across a stop and a start. */
  create(runtime: Runtime, holdings: Holdings): Machine<S, F>
}
