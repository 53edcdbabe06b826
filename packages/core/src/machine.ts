/** The contract between an overlay's state machine and whatever drives it. */
import type { Key, Resource, Status } from './interface.ts'
import type { Found, Holdings, Sink } from './resources/index.ts'
import type { MachineStatus, Runtime, Task } from './runtime/index.ts'
import type { Contact, Filter } from './wire/core.ts'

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
