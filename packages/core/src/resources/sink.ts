import type { Task } from '../runtime/index.ts'
import type { Contact } from '../wire/core.ts'

export interface Found {
  value: string
  data?: Uint8Array
  holder: Contact
  hops: number
}

export type Progress = { kind: 'path'; path: string[] } | { kind: 'retry' }

/** Where a call puts its results. */
export interface Sink<T> {
  /** Hands results to the reader, and ends when the reader wants more */
  take(batch: T[]): Task
  progress(event: Progress): void
}
