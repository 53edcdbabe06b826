import { within, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { ChangeNotifier, Leader } from '../group/index.ts'
import type { HeadTable } from './head-table.ts'

interface Parts {
  runtime: Runtime
  changes: ChangeNotifier
  table: HeadTable
}

/**
 * Ends when this root should step down, and the node that should follow it is its first deputy and knows
 * all. That node is head 0 or, if this root is a client, any deputy.
 *
 * This holds in all four overlays. A root must be a head, because a broadcast to all runs among the heads
 * and would not reach a root that is none, or the nodes below it. It is head 0 because the pyramid and CRT
 * papers give that head the root's work, and because `status().root` promises so for all four.
 */
export function* awaitBetterRoot({ runtime, changes, table }: Parts, root: Leader): Task {
  const { detector, peer, settings, timing } = runtime
  // While there is no root, only backups can answer. A head that has just taken over has none yet.
  // A root that is no head cannot wait for that, because broadcasts do not reach it.
  const mayHaveBackups = (): boolean =>
    settings.shortcuts && root.succession.length > 1 && table.heads.codesOf(peer).length > 0
  let awaitedTermId: number | undefined
  for (;;) {
    const { contacts } = table.heads
    // A successor would begin the wait for a silent head, or for a headless type's members, all over again.
    const silent = contacts.some((head) => head !== undefined && !detector.isResponsive(head.peer))
    const first = silent || contacts.includes(undefined) ? undefined : contacts[0]?.peer
    const better = settings.clientMode ? root.succession[0]?.peer : first
    const willing = better !== undefined && better !== peer && root.uncontested
    const [head] = willing && !settings.clientMode && mayHaveBackups() ? table.values() : []
    if (head?.backups.length === 0 && head.termId !== awaitedTermId) {
      awaitedTermId = head.termId
      const hasBackups = (): boolean => table.get(head.type)?.backups.length !== 0
      yield* within(timing.heartbeatMs, changes.until(hasBackups))
      continue
    }
    if (willing && root.prefer(better) && root.replaceable) return
    // No change reports that a silent head answers again.
    yield* silent ? within(timing.heartbeatMs, changes.wait()) : changes.wait()
  }
}
