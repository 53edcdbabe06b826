/** Answers the messages of RSLS, each in the scope that it names. */
import type { Directory, ClusterIndexes } from '@libp2p-overlays/clusters'
import { answerAsBackup, shallowerThan } from '../head/index.ts'
import { answerTransfer, type Membership } from '../member/index.ts'
import { certifyId } from '../signatures.ts'
import {
  ASK_BACKUP,
  ASK_FATHER,
  DISSEMINATE,
  GET_LEASE,
  GET_PLACE,
  NEW_ID,
  NO_LEASE,
  QUERY,
  STORE,
  TRANSFER,
  TransferStatus
} from '../wire/index.ts'
import { answerFromSpareCopies, answerQuery } from './answers.ts'
import type { Scope } from './scope.ts'
import { answerStore } from './storing.ts'

export function serveScopes(
  { runtime, view }: Pick<Directory, 'runtime' | 'view'>,
  scopes: Pick<ClusterIndexes<Scope>, 'backups' | 'get'>
): void {
  const { endpoint } = runtime

  /** This node's membership in the scope that a message names, if it is for the same term. */
  function membershipOf({
    scope,
    termId
  }: {
    scope: string
    termId: number
  }): Membership | undefined {
    const membership = scopes.get(scope)?.membership
    return membership?.termId === termId ? membership : undefined
  }

  endpoint.serve(QUERY, (query) => {
    const scope = scopes.get(query.scope)
    const backup = scopes.backups.get(query.scope)
    return scope === undefined && backup !== undefined
      ? answerFromSpareCopies(backup, query, runtime.settings)
      : answerQuery(view.includes(query.epoch) ? scope : undefined, query)
  })
  endpoint.serve(STORE, (store, from) => answerStore(scopes.get(store.scope), store, from))
  endpoint.serve(GET_PLACE, function* (request, from) {
    const { scope, termId, unplaced } = request
    const allocator = membershipOf(request) && scopes.get(scope)?.allocator
    if (allocator?.mirrored === true) scopes.get(scope)?.mirroring.note(request, from)
    const reply = {
      neighbours: [],
      ...(allocator && (yield* allocator.place(request, from))),
      certificate: new Uint8Array()
    }
    const { id, log } = reply
    if (!unplaced || id === undefined || log === undefined) return reply
    const leaf = { id, contact: { peer: from, addresses: [] } }
    return {
      ...reply,
      certificate: yield* certifyId(runtime, { scope, termId, version: log.version, leaf })
    }
  })
  endpoint.serve(GET_LEASE, function* (request) {
    const { grantor, ownerLease } = (membershipOf(request) && scopes.get(request.scope)) ?? {}
    return ownerLease === undefined ? NO_LEASE : yield* grantor?.grant() ?? ownerLease.share()
  })
  endpoint.serve(ASK_BACKUP, (request, from) =>
    answerAsBackup(scopes.backups.get(request.scope), request, from)
  )
  endpoint.serve(DISSEMINATE, function* (request, from) {
    const scope = scopes.get(request.scope)
    return {
      tickets: scope === undefined ? new Uint8Array() : yield* scope.disseminate(request, from)
    }
  })
  endpoint.serve(TRANSFER, function* (request) {
    const father = membershipOf(request)
    if (father?.ticket !== request.ticket) return { status: TransferStatus.GONE, batches: [] }
    return yield* answerTransfer(father, request)
  })
  endpoint.answer(ASK_FATHER, ({ scope }) => {
    const place = scopes.get(scope)?.membership?.place
    return { redirect: place && shallowerThan(place.id, place.neighbours)?.contact }
  })
  endpoint.on(NEW_ID, (notice, from) => {
    const membership = notice.leaf.contact.peer === from ? membershipOf(notice) : undefined
    if (membership !== undefined) runtime.run(membership.applyNotice(notice))
  })
}
