/**
 * What a node answers for itself. Members and types travel as matches, so that all three come in
 * the same pages.
 */
import { readIndex, ResourceIndex } from '@libp2p-overlays/core/protocol'
import type { Contact, Holdings, Results, Runtime } from '@libp2p-overlays/core/protocol'
import { Subject, type Question } from '../wire/index.ts'

const NOBODY: Contact = { peer: '', addresses: [] }

/** This node as a holder. */
export interface Self {
  runtime: Runtime
  holdings: Holdings
}

export function ownIndex(
  { holdings, runtime }: Self,
  { subject, type }: Question
): ResourceIndex | undefined {
  if (subject === Subject.MATCHES) return holdings.of(type)
  const index = new ResourceIndex()
  if (subject === Subject.TYPES) for (const each of holdings.types()) index.put(NOBODY.peer, each)
  else if (holdings.of(type) !== undefined) index.put(runtime.peer, '')
  return index
}

export function readOwn(self: Self, question: Question, hops: number): Results {
  const { subject, filter, after } = question
  const holder = (): Contact => (subject === Subject.TYPES ? NOBODY : self.runtime.host.contact())
  return readIndex(ownIndex(self, question), filter, after, hops, holder)
}
