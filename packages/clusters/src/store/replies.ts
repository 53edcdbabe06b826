/** Answers a request from a head's store, or from a copy of it. */
import { toPage, type Settings } from '@libp2p-overlays/core/protocol'
import { headReply, pageOf } from '../directory/index.ts'
import { Outcome, type HeadReply, type HeadRequest } from '../wire/index.ts'
import type { ReadableStore } from './records.ts'

export function matchesReply(
  store: ReadableStore,
  { filter = {}, after, hops }: Pick<HeadRequest, 'filter' | 'after' | 'hops'>,
  settings: Settings
): HeadReply {
  const { found, next } = store.entries.read(filter, after, hops)
  const listed = found.filter(({ holder }) => store.mayList(holder.peer))
  const page = toPage({ found: listed, next }, settings)
  return headReply(outcomeOf(store, listed.length === found.length), { page })
}

/** Lists the members whose applications have joined the type. */
export function membersReply(store: ReadableStore, { after }: HeadRequest): HeadReply {
  const joined = [...store.entries.holders.values()].filter((record) => record.joined)
  const contacts = joined.map(({ contact }) => contact)
  const [page, more] = pageOf(contacts, ({ peer }) => peer, after?.holder)
  const members = page.filter(({ peer }) => store.mayList(peer))
  return headReply(outcomeOf(store, members.length === page.length), { members, more })
}

function outcomeOf({ complete }: ReadableStore, withheldNothing: boolean): Outcome {
  return complete && withheldNothing ? Outcome.COMPLETE : Outcome.PARTIAL
}
