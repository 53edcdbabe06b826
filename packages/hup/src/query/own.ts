/** What a node answers for itself. Members and types travel as matches, so that all page alike. */
import { readIndex, ResourceIndex } from '@libp2p-overlays/core/protocol'
import type { Contact, Results } from '@libp2p-overlays/core/protocol'
import { Subject, type Question } from '../methods.ts'
import type { Peer } from '../peer.ts'

const NOBODY: Contact = { peer: '', addresses: [] }

export function indexOf(
  { holdings, mesh }: Peer,
  { subject, type }: Question
): ResourceIndex | undefined {
  if (subject === Subject.MATCHES) return holdings.of(type)
  const index = new ResourceIndex()
  if (subject === Subject.TYPES) for (const each of holdings.types()) index.put(NOBODY.peer, each)
  else if (holdings.of(type) !== undefined) index.put(mesh.runtime.peer, '')
  return index
}

export function readOwn(peer: Peer, question: Question, hops: number): Results {
  const { subject, filter, after } = question
  const holder = (): Contact =>
    subject === Subject.TYPES ? NOBODY : peer.mesh.runtime.host.contact()
  return readIndex(indexOf(peer, question), filter, after, hops, holder)
}
