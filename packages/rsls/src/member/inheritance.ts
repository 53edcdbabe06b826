/** The index transfer at a split: a son claims the entries under its id from its father. */
import { MAX_CHANGES, BATCH_BYTES, sizeOf, type Task } from '@libp2p-overlays/core/protocol'
import { CLAIM, Delivery, type Bequest, type Birth, type Claim, type Lot } from '../methods.ts'
import type { Membership } from './membership.ts'
import type { Shard } from './shard.ts'

/** Roughly, so that a reply of many holders with few entries stays within a frame */
const HOLDER_BYTES = 512

/** Fills a son's shard. Returns false if the father no longer has the entries. */
export function* inherit(
  son: Membership,
  shard: Shard,
  { id, contact, ticket }: Birth
): Task<boolean> {
  const { endpoint, detector } = son.runtime
  for (let offset = 0, attempt = 0; ;) {
    const { version } = son.edict
    const claim = { scope: son.scope, termId: son.termId, ticket, version, prefix: id, offset }
    const reply = yield* endpoint.ask(contact, CLAIM, claim)
    if (reply?.delivery === Delivery.GONE || detector.isDead(contact.peer)) return false
    if (reply?.delivery === Delivery.DONE) return true
    // The two must have dropped the same entries
    if (
      reply?.delivery === Delivery.MORE &&
      reply.lots.length > 0 &&
      son.edict.version === version
    ) {
      for (const lot of reply.lots) shard.store(lot)
      offset += reply.lots.length
      attempt = 0
    } else {
      if (attempt > 0) son.refresh()
      yield* son.runtime.backoff(attempt++)
    }
  }
}

export function* bequeath(father: Membership, { version, prefix, offset }: Claim): Task<Bequest> {
  if (father.isClient) return { delivery: Delivery.GONE, lots: [] }
  const unaware = (): boolean =>
    father.shard === undefined ||
    prefix.startsWith(father.shard.prefix) ||
    father.edict.version < version
  // This is how a father learns of a split
  if (unaware()) yield* father.catchUp(() => !unaware())
  const { shard, edict } = father
  if (shard === undefined || unaware() || edict.version !== version) {
    return { delivery: Delivery.LATER, lots: [] }
  }
  const lots = shard.bequests.get(prefix)
  if (lots === undefined) return { delivery: Delivery.GONE, lots: [] }
  if (offset < lots.length) return { delivery: Delivery.MORE, lots: pageOf(lots, offset) }
  shard.bequests.delete(prefix)
  return { delivery: Delivery.DONE, lots: [] }
}

function pageOf(lots: Lot[], offset: number): Lot[] {
  const page: Lot[] = []
  let bytes = 0
  for (const lot of lots.slice(offset, offset + MAX_CHANGES)) {
    if (bytes >= BATCH_BYTES) break
    page.push(lot)
    bytes += lot.changes.reduce((sum, change) => sum + sizeOf(change), HOLDER_BYTES)
  }
  return page
}
