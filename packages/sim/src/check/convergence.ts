import { DEADLINE_MS, type Call } from '../call.ts'
import type { Adapter } from '../overlays/adapter.ts'
import type { Checker } from './checker.ts'
import { BURIAL_MS, MERGE_MS } from './excuses.ts'
import type { Journal } from './journal.ts'
import type { Life } from './model.ts'
import { statusesOf } from './targets.ts'

const READERS = 4
const LOOKUPS_PER_TYPE = 3
/** For what a call set off, such as the removal of an empty group, to reach every node */
const AFTERMATH_MS = 5000
/** The soonest that a node may fetch a broadcast of which it has only heard */
const REPAIR_MS = 1500
/** A type that nobody has used, so that the settled overlay has to make room for one more */
const FRESH_TYPE = 'fresh'

/** With the faults over, allows the promised time, and then checks that the overlay is whole. */
export function checkConvergence(journal: Journal, checker: Checker, adapter: Adapter): void {
  const { simulation } = journal
  const healedAt = simulation.elapsedMs
  simulation.runUntil(() => checker.pending === 0, DEADLINE_MS + 1)
  // A group that empties just after a takeover keeps its code for a recovery period, in case it has unknown members.
  const emptiedAt = checker.lastLeftAt + BURIAL_MS
  const settledAt = Math.max(healedAt + MERGE_MS, checker.excuses.expireAt, emptiedAt)
  simulation.run(Math.max(AFTERMATH_MS, settledAt + 1 - simulation.elapsedMs))
  journal.trace(() => 'the overlay should have settled')

  const living = checker.model.living()
  const statuses = statusesOf(living)
  for (const [peer, { ready }] of statuses) {
    if (!ready) journal.violate('bad structure', `${peer} is not a member`)
  }
  const machines = new Map(living.map(({ peer, node }) => [peer, node.process.machine]))
  const flaws = [...adapter.flaws(statuses), ...(adapter.innerFlaws?.(machines) ?? [])]
  for (const flaw of flaws) journal.violate('bad structure', flaw)
  // Before the last broadcast, which could prompt repairs that should have come by themselves
  checker.deliveries.checkNoneLost()

  const sample = simulation.random.sample(living, READERS)
  for (const reader of sample) readEverything(journal, checker, reader)
  for (const sender of sample.slice(0, 1)) countCopies(journal, checker, sender)
  for (const writer of sample.slice(0, 2)) writeAndReadBack(journal, checker, writer, sample)
}

function succeed(journal: Journal, calls: Call<unknown>[]): void {
  for (const call of calls) {
    const outcome = call.settle()
    if (outcome === 'ok') journal.count('checked', 'calls after healing')
    else journal.violate('failed call', `${call.description} ended as ${outcome} after healing`)
  }
}

function readEverything(journal: Journal, checker: Checker, reader: Life): void {
  const { lives } = checker.model
  const calls: Call<unknown>[] = [checker.types(reader, { settled: true })]
  for (const type of new Set(lives.flatMap((life) => life.types()))) {
    const values = [...new Set(lives.flatMap((life) => life.values(type)))]
    calls.push(
      checker.members(reader, type),
      checker.search(reader, { type }, () => true),
      ...journal.simulation.random
        .sample(values, LOOKUPS_PER_TYPE)
        .map((value) => checker.lookup(reader, type, value))
    )
  }
  succeed(journal, calls)
}

/** One that is so slow on unopened links that repair overtakes it gets a second chance, on open ones. */
function countCopies(journal: Journal, checker: Checker, sender: Life, cold = true): void {
  const living = checker.model.living()
  const receivers = living.length - 1
  const copies = (): number =>
    living.reduce((sum, { node }) => sum + node.status().counters.copies, 0)
  const before = copies()
  succeed(journal, [checker.broadcast(sender, undefined, 8)])
  journal.simulation.run(REPAIR_MS)
  const slow = cold && copies() - before < receivers
  journal.simulation.run(AFTERMATH_MS - REPAIR_MS)
  checker.deliveries.checkNoneLost()

  const made = copies() - before
  if (made <= receivers + 1) return
  const detail = `the last broadcast, from ${sender.peer}, took ${made} copies for ${receivers} nodes`
  journal.violateUnless(slow ? 'cold links' : undefined, 'extra copies', detail)
  if (slow) countCopies(journal, checker, sender, false)
}

function writeAndReadBack(journal: Journal, checker: Checker, writer: Life, readers: Life[]): void {
  const writes = [
    () => checker.join(writer, FRESH_TYPE),
    () => checker.announce(writer, FRESH_TYPE, ['10', '11']),
    () => checker.withdraw(writer, FRESH_TYPE, ['10']),
    () => checker.leave(writer, FRESH_TYPE)
  ]
  for (const write of writes) {
    succeed(journal, [write()])
    succeed(
      journal,
      readers.map((reader) => checker.search(reader, { type: FRESH_TYPE }, () => true))
    )
  }
}
