import { listMembers, listTypes, Partitions, read } from '@libp2p-overlays/clusters'
import type { Directory, Index, Write } from '@libp2p-overlays/clusters'
import type { Contact, Filter, Found, Holdings, Sink, Task } from '@libp2p-overlays/core/protocol'
import { shallowerThan } from '../head/index.ts'
import { answerTransfer, type Membership } from '../member/index.ts'
import { certifyId } from '../signatures.ts'
import {
  ASK_FATHER,
  DISSEMINATE,
  GET_PLACE,
  NEW_ID,
  QUERY,
  STORE,
  TRANSFER,
  TransferStatus
} from '../wire/index.ts'
import type { PlaceReply, PlaceRequest, UnroutedStore } from '../wire/index.ts'
import { answerQuery } from './answers.ts'
import { Owners } from './owners.ts'
import { Requester } from './requester.ts'
import { Scope } from './scope.ts'
import { answerStore, publish } from './storing.ts'

/** An index in which each member of a type owns the keys that begin with its id. */
export class PrefixIndex implements Index {
  readonly scopes: Partitions<Scope>

  private readonly directory: Directory
  private readonly holdings: Holdings
  private readonly owners = new Owners()
  private readonly requester: Requester

  constructor(directory: Directory, holdings: Holdings) {
    this.directory = directory
    this.holdings = holdings
    this.requester = new Requester(directory, this.owners)
    this.scopes = new Partitions(
      directory,
      holdings,
      (cluster, registration) =>
        new Scope({
          cluster,
          registration,
          resources: () => holdings.of(cluster.type),
          findFather: (scope) => this.requester.findFather(scope),
          publish: (scope, store) => this.publish(scope, store)
        })
    )
    this.serve()
  }

  write(write: Write): Task {
    return this.scopes.write(write)
  }

  republish(): Task {
    return this.scopes.republish()
  }

  find(type: string, filter: Filter, sink: Sink<Found>): Task {
    const { directory, holdings, requester, scopes } = this
    return read(
      directory,
      {
        filter,
        own: holdings.of(type),
        routes: ({ cursor }) =>
          requester.routes({ scope: type, filter, after: cursor }, scopes.get(type))
      },
      sink
    )
  }

  members(type: string, sink: Sink<Contact>): Task {
    return listMembers(this.directory.router, type, sink)
  }

  types(sink: Sink<string>): Task {
    return listTypes(this.directory.router, sink)
  }

  private serve(): void {
    const { runtime, view } = this.directory
    const { endpoint } = runtime
    const { scopes } = this
    endpoint.serve(QUERY, (query) =>
      answerQuery(query.epoch === view.epoch ? scopes.get(query.scope) : undefined, query)
    )
    endpoint.serve(STORE, (store, from) => answerStore(scopes.get(store.scope), store, from))
    endpoint.serve(GET_PLACE, (request, from) => this.answerPlace(request, from))
    endpoint.serve(DISSEMINATE, function* (request, from) {
      const scope = scopes.get(request.scope)
      return {
        tickets: scope === undefined ? new Uint8Array() : yield* scope.disseminate(request, from)
      }
    })
    endpoint.serve(TRANSFER, function* (request) {
      const father = membershipIn(scopes, request)
      if (father?.ticket !== request.ticket) return { status: TransferStatus.GONE, batches: [] }
      return yield* answerTransfer(father, request)
    })
    endpoint.answer(ASK_FATHER, ({ scope }) => {
      const place = scopes.get(scope)?.membership?.place
      return { redirect: place && shallowerThan(place.id, place.neighbours)?.contact }
    })
    endpoint.on(NEW_ID, (notice, from) => {
      const membership =
        notice.leaf.contact.peer === from ? membershipIn(scopes, notice) : undefined
      if (membership !== undefined) runtime.run(membership.applyNotice(notice))
    })
  }

  private *publish(scope: Scope, store: UnroutedStore): Task<Uint8Array> {
    const { results, refusals } = yield* publish(scope, this.owners, store)
    this.scopes.refusals.report(store.scope, refusals)
    return results
  }

  private *answerPlace(request: PlaceRequest, from: string): Task<PlaceReply> {
    const { scope, termId, unplaced } = request
    const allocator = membershipIn(this.scopes, request) && this.scopes.get(scope)?.allocator
    const reply = {
      neighbours: [],
      ...allocator?.place(request, from),
      certificate: new Uint8Array()
    }
    const { id, log } = reply
    if (!unplaced || id === undefined || log === undefined) return reply
    const notice = {
      scope,
      termId,
      version: log.version,
      leaf: { id, contact: { peer: from, addresses: [] } }
    }
    return { ...reply, certificate: yield* certifyId(this.directory.runtime, notice) }
  }
}

/** This node's membership in the scope that a message names, if it is for the same term. */
function membershipIn(
  scopes: Partitions<Scope>,
  { scope, termId }: { scope: string; termId: number }
): Membership | undefined {
  const membership = scopes.get(scope)?.membership
  return membership?.termId === termId ? membership : undefined
}
