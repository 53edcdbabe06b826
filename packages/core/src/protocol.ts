/** What an overlay's state machine is built from. Nothing here does I/O or reads a clock. */
export { LimitExceededError, NotJoinedError } from './errors.ts'
export type { Key, Resource, Status } from './interface.ts'
export { distinct, sample } from './runtime/known-peers.ts'
export { requestOf } from './runtime/frames.ts'
export type * from './runtime/machine.ts'
export { method, notice, requiring, type Decoded, type With } from './runtime/method.ts'
export { Recent } from './runtime/recent.ts'
export { Runtime } from './runtime/runtime.ts'
export type { Scope } from './runtime/scheduler.ts'
export { DEFAULT_SETTINGS, type Settings } from './runtime/settings.ts'
export { all, race, Signal, sleep, suspend, within } from './runtime/task.ts'
export type { Cancel, Outcome, Task } from './runtime/task.ts'
export { Holdings } from './resources/holdings.ts'
export type { Bound, Change, Contact, Cursor, Filter, Refusal } from './wire/core.ts'
export { Broadcaster } from './broadcast/broadcaster.ts'
export { EVERYONE, type Hop, type Spreader } from './broadcast/spreader.ts'
export type { Offer } from './broadcast/methods.ts'
export type { Codec, Method, Notice } from './runtime/method.ts'
export {
  applyChanges,
  BATCH_BYTES,
  errorOf,
  isRefusedBy,
  MAX_CHANGES,
  readChanges,
  unsendable
} from './resources/changes.ts'
export { collect, type Reply } from './resources/collect.ts'
export type { Collector } from './resources/collector.ts'
export { fold } from './resources/fold.ts'
export { numberOf } from './resources/matching.ts'
export { fromPage, mergePages, readIndex, toPage } from './resources/pages.ts'
export type { Page, Results } from './resources/pages.ts'
export { ResourceIndex, sizeOf } from './resources/resource-index.ts'
