import type {
  Contact,
  Filter,
  Found,
  Key,
  Resource,
  Sink,
  Task
} from '@libp2p-overlays/core/protocol'

/** What has just changed in this node's holdings. The holdings themselves say what each key has now. */
export interface Write {
  announced?: Resource[]
  /** Keys that were withdrawn, or whose announcement was undone. */
  retracted?: Key[]
  /** Types that this node has joined. It may have been in them already. */
  joined?: string[]
  left?: string[]
}

/** How an overlay finds who holds a resource. `Options` are its own options for `lookup` and `search`. */
export interface Index<Options = object> {
  /** Is called when the node starts. The holdings may not be empty. */
  start?(): void
  /** Ends when the index can take calls, if that is later than when the node is in the overlay. */
  ready?(): Task
  /**
   * Ends when every member's queries agree with these changes.
   *
   * @throws If the overlay has no room for a type, or refuses an announced resource
   */
  write(write: Write): Task
  /** Ends when all that this node holds can be found. */
  republish(): Task
  /** Gives the sink each match once, and ends when there is certainly no other. */
  find(type: string, filter: Filter, sink: Sink<Found>, options: Options): Task
  members(type: string, sink: Sink<Contact>): Task
  types(sink: Sink<string>): Task
}
