/** What an overlay's state machine is built from. Nothing here does I/O or reads a clock. */
export {
  Broadcaster,
  EVERYONE,
  type Hop,
  type Offer,
  type Spreader,
  type Topology
} from './broadcast/index.ts'
export { LimitExceededError, NotJoinedError } from './errors.ts'
export type { Key, Resource, Status } from './interface.ts'
export type { Machine, OptionKinds, Protocol } from './machine.ts'
export {
  applyChanges,
  BATCH_BYTES,
  collect,
  errorOf,
  fold,
  fromPage,
  Holdings,
  isRefusedBy,
  MAX_CHANGES,
  mergePages,
  numberOf,
  readChanges,
  readIndex,
  ResourceIndex,
  sizeOf,
  toPage,
  unsendable,
  type Collector,
  type Found,
  type Page,
  type Progress,
  type Reply,
  type Results,
  type Sink
} from './resources/index.ts'
export {
  all,
  DEFAULT_SETTINGS,
  distinct,
  method,
  notice,
  race,
  Recent,
  requestOf,
  requiring,
  Runtime,
  sample,
  Signal,
  sleep,
  suspend,
  within,
  type BootstrapState,
  type Cancel,
  type Codec,
  type Decoded,
  type Host,
  type MachineEvent,
  type MachineStatus,
  type Method,
  type Notice,
  type Outcome,
  type TaskScope,
  type Settings,
  type Signed,
  type Task,
  type With
} from './runtime/index.ts'
export type { Bound, Change, Contact, Cursor, Filter, Refusal } from './wire/core.ts'
