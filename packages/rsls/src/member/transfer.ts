/** The paper's index transfer: after a split, the son fetches the entries under its id from its father. */
import {
  BATCH_BYTES,
  MAX_CHANGES,
  sizeOf,
  type Runtime,
  type Task
} from '@libp2p-overlays/core/protocol'
import { TRANSFER, TransferStatus } from '../wire/index.ts'
import type { Batch, EventLog, Split, TransferReply, TransferRequest } from '../wire/index.ts'
import type { Shard } from './shard.ts'

/** About what a batch takes besides its entries. A reply of many small batches must fit a frame too. */
const HOLDER_BYTES = 512

interface Son {
  readonly runtime: Runtime
  readonly scope: string
  readonly termId: number
  readonly log: EventLog
  refresh(): void
}

interface Father {
  readonly isClient: boolean
  readonly log: EventLog
  readonly shard: Shard | undefined
  catchUp(condition: () => boolean): Task
}

/** Fills a son's shard. Returns false if the father no longer has the entries. */
export function* fetchEntries(
  son: Son,
  shard: Shard,
  { id, contact, ticket }: Split
): Task<boolean> {
  const { endpoint, detector } = son.runtime
  for (let offset = 0, attempt = 0; ;) {
    const { version } = son.log
    const request = { scope: son.scope, termId: son.termId, ticket, version, prefix: id, offset }
    const { status, batches = [] } = (yield* endpoint.ask(contact, TRANSFER, request)) ?? {}
    if (status === TransferStatus.GONE || detector.isDead(contact.peer)) return false
    if (status === TransferStatus.DONE) return true
    // Father and son must have applied the same events, or one would have entries that the other has dropped.
    if (status === TransferStatus.MORE && batches.length > 0 && son.log.version === version) {
      for (const batch of batches) shard.store(batch)
      offset += batches.length
      attempt = 0
    } else {
      if (attempt > 0) son.refresh()
      yield* son.runtime.backoff(attempt++)
    }
  }
}

export function* answerTransfer(
  father: Father,
  { version, prefix, offset }: TransferRequest
): Task<TransferReply> {
  if (father.isClient) return { status: TransferStatus.GONE, batches: [] }
  const isBehind = (): boolean =>
    father.shard === undefined ||
    prefix.startsWith(father.shard.prefix) ||
    father.log.version < version
  // The head does not tell a father of a split. It learns of it here, and asks the head for its new id.
  if (isBehind()) yield* father.catchUp(() => !isBehind())
  const { shard, log } = father
  if (shard === undefined || isBehind() || log.version !== version)
    return { status: TransferStatus.LATER, batches: [] }

  const batches = shard.forSons.get(prefix)
  if (batches === undefined) return { status: TransferStatus.GONE, batches: [] }
  if (offset < batches.length)
    return { status: TransferStatus.MORE, batches: pageOf(batches, offset) }
  shard.forSons.delete(prefix)
  return { status: TransferStatus.DONE, batches: [] }
}

function pageOf(batches: Batch[], offset: number): Batch[] {
  const page: Batch[] = []
  let bytes = 0
  for (const batch of batches.slice(offset, offset + MAX_CHANGES)) {
    if (bytes >= BATCH_BYTES) break
    page.push(batch)
    bytes += batch.changes.reduce((sum, change) => sum + sizeOf(change), HOLDER_BYTES)
  }
  return page
}
