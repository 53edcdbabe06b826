import type { Backup } from '@libp2p-overlays/clusters'
import { all, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import { childrenIn, hasSummary } from '../summary/index.ts'
import { Coverage, type Search, type SearchReply } from '../wire/index.ts'
import { replyOf } from './reply.ts'
import { shortlistOf } from './shortlist.ts'
import { MAX_DIRECT, NO_EDGE, TreeSearch, type Load, type SearchedTree } from './tree-search.ts'

/**
 * Searches a tree whose super node is silent, from this node's copy of its store. The copy lists every member
 * whose announcement has resolved, with its own summary.
 */
export function* searchAsBackup(
  runtime: Runtime,
  backup: Backup | undefined,
  { question, hops, epoch }: Search,
  load: Load
): Task<SearchReply> {
  const none = replyOf(Coverage.NONE)
  if (backup?.complete !== true) return none
  const { holders, index } = backup.entries
  const shortlist = shortlistOf(holders.keys(), index, question)
  // Only the super node answers for its own resources. If it may have a match, the reply is partial.
  const { peer: superNode } = backup.term.leader
  const lacksSuperNode = shortlist.candidates.delete(superNode) || !hasSummary(index, superNode)
  shortlist.unknown.delete(superNode)
  const search = new TreeSearch({ runtime, tree: treeOf(backup), shortlist, load, question, hops })

  let reply: SearchReply = none
  function* ask(): Task {
    // The requester has already waited for the super node, so the candidates are asked at once.
    const { covered, page } = yield* search.run(0)
    reply = { ...replyOf(covered && !lacksSuperNode ? Coverage.COMPLETE : Coverage.PARTIAL), page }
  }
  const [isCurrent] = yield* all<unknown>([backup.confirm(epoch), ask()])
  return isCurrent === true ? reply : none
}

/** A backup knows of the layout only where it begins, so it can check no checksum. */
function treeOf({ type, term, entries }: Backup): SearchedTree {
  const { holders, index } = entries
  const edges = childrenIn(index, term.leader.peer)
  const top = [...holders].flatMap(([peer, { ticket }]) => {
    const edge = edges.get(ticket)
    return edge === undefined ? [] : [{ peer, edge }]
  })
  return {
    name: type,
    top,
    entryOf: (peer) => holders.get(peer),
    isDialable: () => true,
    above: () => top,
    unskipped: () => holders.keys(),
    branchesTo: (peers) => peers.slice(0, MAX_DIRECT).map((peer) => ({ peer, edge: NO_EDGE }))
  }
}
