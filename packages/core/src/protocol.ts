/** What an overlay's state machine is built from. Nothing here does I/O or reads a clock. */
export { LimitExceededError, NotJoinedError } from './errors.ts'
export type { Key, Resource, Status } from './interface.ts'
export { distinct, sample } from './kernel/acquaintances.ts'
export { requestOf } from './kernel/frames.ts'
export type * from './kernel/machine.ts'
export { method, notice, requiring, type Decoded, type With } from './kernel/method.ts'
export { Recent } from './kernel/recent.ts'
export { Runtime } from './kernel/runtime.ts'
export type { Scope } from './kernel/scheduler.ts'
export { DEFAULT_SETTINGS, type Settings } from './kernel/settings.ts'
export { all, race, Signal, sleep, suspend, within } from './kernel/task.ts'
export type { Cancel, Outcome, Task } from './kernel/task.ts'
export { Holdings } from './resources/holdings.ts'
export type { Bound, Change, Contact, Cursor, Filter, Refusal } from './wire/core.ts'
export { Broadcaster } from './broadcast/broadcaster.ts'
export { EVERYONE, type Hop, type Spreader } from './broadcast/spreader.ts'
export type { Offer } from './broadcast/methods.ts'
export type { Codec, Method, Notice } from './kernel/method.ts'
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
