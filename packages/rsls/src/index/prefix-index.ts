import {
  ClusterIndexes,
  perTypeIndex,
  read,
  type Directory,
  type Index,
  type Route
} from '@libp2p-overlays/clusters'
import type { Collector, Holdings, Reply } from '@libp2p-overlays/core/protocol'
import { serveScopes } from './handlers.ts'
import { Owners } from './owners.ts'
import { Requester } from './requester.ts'
import { Scope } from './scope.ts'
import { publish } from './storing.ts'

export interface PrefixIndex extends Index {
  readonly scopes: ClusterIndexes<Scope>
}

/** An index in which each member of a type owns the keys that begin with its id. */
export function prefixIndex(directory: Directory, holdings: Holdings): PrefixIndex {
  const owners = new Owners()
  const requester = new Requester(directory, owners)
  const scopes: ClusterIndexes<Scope> = new ClusterIndexes(
    directory,
    holdings,
    (cluster, registration) =>
      new Scope({
        cluster,
        changes: directory.changes,
        registration,
        resources: () => holdings.of(cluster.type),
        view: directory.view,
        findFather: (scope) => requester.findFather(scope),
        *publish(scope, store, half) {
          const { results, refusals } = yield* publish(scope, owners, store, half)
          scopes.refusals.report(store.scope, refusals)
          return results
        }
      })
  )
  serveScopes(directory, scopes)

  return {
    ...perTypeIndex(directory.router, scopes),
    scopes,
    find(type, filter, sink) {
      let patient: true | undefined
      function* ask({ cursor }: Collector): Route<Reply> {
        const asked = { scope: type, filter, after: cursor, patient }
        const reply = yield* requester.ask(asked, scopes.get(type))
        if (reply !== undefined) patient = reply.complete ? undefined : true
        return reply
      }
      const routes = (collector: Collector): Route<Reply>[] => [ask(collector)]
      return read(directory, { filter, own: holdings.of(type), routes }, sink)
    }
  }
}
