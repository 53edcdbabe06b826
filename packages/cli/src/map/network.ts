import type { Key, Overlay } from '@libp2p-overlays/core'
import type { Entry } from '../overlays/entry.ts'
import type { Report } from '../wire/report.ts'

/** What a map shows, and acts on. Peers are given by their ids. */
export interface Network {
  title: string
  entry: Entry
  /** A key to begin with in the query's form */
  example?: Key
  labelOf(peer: string): string
  /** The nodes of this process, which can be made to ask and to send */
  actors(): Map<string, Overlay>
  /** What each node that answers says of itself now. */
  survey(): Promise<Map<string, Report>>
  /** Only a demo has these two. */
  add?(): Promise<string>
  kill?(peer: string): Promise<void>
}
