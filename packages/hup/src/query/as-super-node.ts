import type { Leader } from '@libp2p-overlays/clusters'
import type { Task } from '@libp2p-overlays/core/protocol'
import type { HeapLayout, TreeNode } from '../tree/index.ts'
import { Coverage, type Search, type SearchReply } from '../wire/index.ts'
import { replyOf } from './reply.ts'
import { shortlistOf } from './shortlist.ts'
import { TreeSearch, type Load, type SearchedTree } from './tree-search.ts'

/** Searches the tree that this node leads. It checks the findings against its roster and its layout. */
export function* searchAsSuperNode(
  node: TreeNode,
  { question, hops }: Search,
  load: Load
): Task<SearchReply> {
  const leader = node.group.leader
  if (node.heap === undefined || leader === undefined) return replyOf(Coverage.NONE)
  const { heap, cluster, group, registration } = node
  const { runtime } = group
  const knowsAllMembers = (): boolean =>
    leader.active && cluster.serving && leader.uncontested && leader.recoveryMs === 0
  // Members that found this node silent may have sent their summaries to the backups alone. With a lease
  // it knows of each such member.
  const { store, replicator } = registration
  const hasLease =
    !node.indexedAtHead || (replicator !== undefined && (yield* replicator.awaitLease()))
  const knewAllMembers = hasLease && knowsAllMembers()

  const members = leader.roster.values().map(({ contact }) => contact.peer)
  const summaries = node.indexedAtHead ? store?.entries.index : undefined
  const shortlist = shortlistOf(members, summaries, question)
  for (const peer of store?.holdersAhead ?? []) shortlist.candidates.add(peer)
  const tree = treeOf(group.name, leader, heap)
  const search = new TreeSearch({ runtime, tree, shortlist, load, question, hops })
  const { covered, page } = yield* search.run(runtime.timing.hedgeMs)
  const complete = covered && knewAllMembers && knowsAllMembers()
  return { ...replyOf(complete ? Coverage.COMPLETE : Coverage.PARTIAL), page }
}

function treeOf(name: string, { roster, term }: Leader, heap: HeapLayout): SearchedTree {
  const { peer: top } = term.leader
  return {
    name,
    top: [{ peer: top, edge: heap.edgeOf(top) }],
    entryOf: (peer) => roster.get(peer),
    isDialable: (peer) => roster.get(peer)?.capacity !== 0,
    above(member, wanted) {
      let peer = heap.parentOf(member) ?? top
      while (peer !== top && !wanted(peer)) peer = heap.parentOf(peer) ?? top
      return [{ peer, edge: heap.edgeOf(peer) }]
    },
    unskipped: (checksums) => heap.unskipped(checksums),
    branchesTo: (peers, reached) =>
      peers.map((member) => {
        let peer = member
        for (let above; (above = heap.parentOf(peer)) !== undefined && !reached(above);)
          peer = above
        return { peer, edge: heap.edgeOf(peer) }
      })
  }
}
