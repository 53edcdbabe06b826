/** The contract between an overlay's state machine and whatever drives it. */
import type { Key, Resource, Status } from './interface.ts'
import type { Found, Holdings, Sink } from './resources/index.ts'
import type { MachineStatus, Runtime, Task } from './runtime/index.ts'
import type { Contact, Filter } from './wire/core.ts'

/**
 * One node of an overlay. The driver checks and normalises all arguments, and makes a call only after
 * `ready` has ended. A call retries until it succeeds, and the driver cancels it at its deadline.
 */
export interface Machine<S extends Status = Status, F = object> {
  /** @param founder - Whether the bootstrap list is empty, or is known to name this node */
  start(founder: boolean): void
  /** Called when a connection has been made to a peer that runs this overlay under the same name */
  met(contact: Contact): void
  /**
   * Called when the application has connected to a peer. The task ends with the peer's contact if it
   * runs this overlay.
   */
  connecting?(identified: Task<Contact | undefined>): void
  /**
   * Called when `Host.contact` has changed. The `Reach` in the runtime's settings may have changed
   * too.
   */
  moved(): void
  /**
   * Ends when this node has been a member once. From then on it ends at once, unless the node is alone
   * and has just learned of other members.
   *
   * @throws NotJoinedError while the only overlay that it has found refuses it
   */
  ready(): Task
  /**
   * Ends when this node shares its overlay with each peer that it has connected to, or has given up
   * on it.
   */
  introduced?(): Task
  announce(resources: Resource[]): Task
  withdraw(keys: Key[]): Task
  join(type: string): Task
  leave(type: string): Task
  /**
   * Ends when other members can find everything that is in the holdings now. It does not change the
   * holdings.
   */
  published(): Task
  /** Gives the sink each match once, and ends when there is certainly no other */
  find(type: string, filter: Filter, sink: Sink<Found>, options: F): Task
  members(type: string, sink: Sink<Contact>): Task
  types(sink: Sink<string>): Task
  broadcast(data: Uint8Array, type: string | undefined): Task
  /**
   * Hands this node's roles over before a stop. The driver cancels it if it takes more than about a
   * second.
   */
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
