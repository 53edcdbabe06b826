/** The paper's query: up and along each level, across the mesh, then down and along each level. */
import { all, mergePages, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import type { Site } from '../member/site.ts'
import { STEP, Way, type Findings, type Step } from '../methods.ts'
import { MAX_TTL } from '../options.ts'
import type { Peer } from '../peer.ts'
import { consult } from './descent.ts'

type Turn = [to: Contact | undefined, way: Way]

export function* walk(peer: Peer, { question, hops, ttl, way }: Step): Task<Findings> {
  const branch = peer.home()
  if (branch?.site === undefined) return { heard: [], skipped: [] }
  const { site } = branch
  const onward = { question, hops: hops + 1, ttl: Math.min(ttl, MAX_TTL) - 1 }
  const steps = (ttl === 0 ? [] : turnsAt(peer, site, way)).flatMap(([to, way]) =>
    to === undefined ? [] : [peer.mesh.runtime.endpoint.ask(to, STEP, { ...onward, way })]
  )
  // A proxy answers for its guests
  const guests = site.children.filter(({ guest }) => guest)
  const replies = yield* all([consult(branch, guests, question, hops), ...steps])
  return { page: mergePages(peer.mesh.runtime, replies), heard: [], skipped: [] }
}

function turnsAt({ mesh }: Peer, { parent, left, right, children }: Site, way: Way): Turn[] {
  const along: Turn[] = [
    [way === Way.RIGHT ? undefined : left, Way.LEFT],
    [way === Way.LEFT ? undefined : right, Way.RIGHT]
  ]
  const down: Turn = [children.find(({ guest }) => !guest)?.contact, Way.DOWN]
  if (way === Way.DOWN) return [...along, down]
  if (way !== Way.UP) return along
  if (parent !== undefined) return [...along, [parent, Way.UP]]
  const others = mesh.top.table.heads.contacts.filter((to) => to?.peer !== mesh.runtime.peer)
  return [down, ...others.map((to): Turn => [to, Way.DOWN])]
}
