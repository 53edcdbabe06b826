import type { ResourceIndex } from '@libp2p-overlays/core/protocol'
import { hasSummary, mayHold, tracesOfQuery } from '../summary/index.ts'
import { Subject, type Question } from '../wire/index.ts'

/** The members of a tree that may have a match. */
export interface Shortlist {
  /** Those whose own summaries say "perhaps". Each must answer. */
  candidates: Set<string>
  /** Those that have uploaded no summary. That of a subtree may rule them out. */
  unknown: Set<string>
}

/** @param store - The members' own summaries, if this node has a store that takes them. */
export function shortlistOf(
  members: Iterable<string>,
  store: ResourceIndex | undefined,
  { subject, type, filter }: Question
): Shortlist {
  const traces = subject === Subject.TYPES ? [] : tracesOfQuery(type, filter)
  const shortlist: Shortlist = { candidates: new Set(), unknown: new Set() }
  for (const peer of members) {
    if (store === undefined || !hasSummary(store, peer)) shortlist.unknown.add(peer)
    else if (mayHold(store, peer, traces)) shortlist.candidates.add(peer)
  }
  return shortlist
}
