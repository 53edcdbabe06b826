import type { Cursor } from '@libp2p-overlays/core/protocol'
import type { Router } from '../directory/index.ts'
import { Subject } from '../wire/index.ts'
import type { Index } from './interface.ts'
import type { ClusterIndex, ClusterIndexes } from './cluster-indexes.ts'

/**
 * All of an index but `find`, for an overlay in which each type is a cluster. Writes go to the clusters,
 * each head lists its members, and the root lists the types.
 */
export function perTypeIndex(
  router: Router,
  indexes: Pick<ClusterIndexes<ClusterIndex>, 'write' | 'republish'>
): Omit<Index, 'find'> {
  return {
    write: (write) => indexes.write(write),
    republish: () => indexes.republish(),

    *members(type, sink) {
      for (let after: Cursor | undefined; ;) {
        const { members, more } = yield* router.insist(
          () => ({ subject: Subject.MEMBERS, type, after }),
          sink
        )
        yield* sink.take(members)
        if (!more) return
        after = { value: '', holder: members.at(-1)?.peer ?? '' }
      }
    },

    *types(sink) {
      for (let after: Cursor | undefined; ;) {
        const { types, more } = yield* router.insist(
          () => ({ subject: Subject.TYPES, type: '', after }),
          sink
        )
        yield* sink.take(types)
        if (!more) return
        after = { value: types.at(-1) ?? '', holder: '' }
      }
    }
  }
}
