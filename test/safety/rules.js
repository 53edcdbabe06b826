/**
 * The protocol's safety rules, each with a way to break it and the kind of run in which it matters. A break
 * replaces methods or getters of the built classes. It gets the original, and returns what takes its place.
 */
import { Cluster } from '../../packages/clusters/dist/directory/cluster.js'
import { HeadRegistry } from '../../packages/clusters/dist/directory/registry.js'
import { TermCheck } from '../../packages/clusters/dist/directory/term-check.js'
import { Group } from '../../packages/clusters/dist/group/group.js'
import { Leader } from '../../packages/clusters/dist/group/leader.js'
import { Lease } from '../../packages/clusters/dist/group/lease.js'
import { Deputies } from '../../packages/clusters/dist/replication/deputies.js'
import { RootFinder } from '../../packages/clusters/dist/root/finder.js'
import { RootView } from '../../packages/clusters/dist/root/view.js'
import { Backup } from '../../packages/clusters/dist/store/backup.js'
import { HeadStore } from '../../packages/clusters/dist/store/head-store.js'
import { ReplicaSet } from '../../packages/clusters/dist/store/replica-set.js'
import { Stream } from '../../packages/core/dist/broadcast/stream.js'
import { WallClock } from '../../packages/core/dist/runtime/wall-clock.js'

const always = (value) => () => () => value

/** For a method that is a task: it ends at once. */
const atOnce = (value) => () =>
  function* () {
    return value
  }

/** Calls `before` on the object, and then the original. */
const after = (before) => (original) =>
  function (...args) {
    before(this, ...args)
    return original.apply(this, args)
  }

const SHORT = ['short freeze', 'short isolation', 'short split']
/** For a rule that matters only when several faults meet: many short runs, each dense with faults. */
const BURST = { nodes: 8, types: 4, durationMs: 8000, faultIntervalMs: 1500 }

export const RULES = {
  lease: {
    rule: 'A head answers only under a lease from the root',
    run: { faults: ['replaced leader'], nodes: 16, types: 6, clients: 0 },
    breaks: [[Lease, 'valid', always(true)]]
  },
  sleep: {
    rule: 'A sleep counts against a lease',
    run: { faults: ['long sleep'] },
    breaks: [[WallClock, 'nowWithSleep', () => WallClock.prototype.read]]
  },
  waking: {
    rule: 'A leader that wakes from a long pause begins a new term',
    run: { ...BURST, faults: ['long freeze', 'long sleep'] },
    breaks: [[Group, 'wake', always(undefined)]]
  },
  epoch: {
    rule: 'A node answers no query from another overlay',
    run: { faults: ['long isolation', 'restart alone', 'restart'] },
    breaks: [[RootView, 'includes', always(true)]]
  },
  uploads: {
    rule: "A new head waits for each member's upload",
    run: { faults: ['crash routers'] },
    breaks: [[HeadStore, 'complete', after((store) => store.awaited.clear())]]
  },
  recovery: {
    rule: 'A leader without a roster waits for a recovery period',
    run: { faults: ['crash routers'], nodes: 16 },
    breaks: [[Leader, 'recoveryMs', always(0)]]
  },
  headless: {
    rule: 'The root keeps a type that has lost its head',
    run: { faults: ['crash routers'], types: 4 },
    breaks: [[HeadRegistry, 'loseHead', after((_, head) => (head.soleMember = true))]]
  },
  commit: {
    rule: 'A leader confirms only what its deputies know',
    run: { faults: ['crash routers', 'newcomer', ...SHORT], types: 8 },
    breaks: [[Deputies, 'commit', atOnce()]]
  },
  convergence: {
    rule: 'A node that has moved to another root waits for the others',
    run: { faults: ['crash routers'], nodes: 16, types: 12 },
    breaks: [[RootView, 'convergenceMs', always(0)]]
  },
  'cut-off-leader': {
    rule: 'A leader that was cut off waits for those it has evicted',
    run: { ...BURST, faults: ['stale successor', 'short sleep'] },
    breaks: [
      [Cluster, 'evicting', always(undefined)],
      [Leader, 'remove', after((leader) => (leader.evictedAt = -Infinity))]
    ]
  },
  'evicted-root-deputy': {
    rule: 'An evicted deputy of the root does not use its table',
    run: { ...BURST, faults: ['stale successor', 'short freeze'], types: 24 },
    breaks: [[RootFinder, 'wasEvicted', always(false)]]
  },
  dismissal: {
    rule: 'The roster of a dismissed or evicted deputy is not trusted',
    run: { ...BURST, faults: ['stale successor', 'short freeze'] },
    breaks: [
      [HeadRegistry, 'grant', after((_, claim, __, head) => head && (head.evictedDeputies = 0))],
      [Group, 'dismiss', always(undefined)],
      [Leader, 'takeNews', after((_, reply) => (reply.evictedDeputies = 0))]
    ]
  },
  'read-lease': {
    rule: 'A head answers only under a read lease from a backup',
    run: { faults: SHORT },
    breaks: [[ReplicaSet, 'leased', always(true)]]
  },
  'lease-wait': {
    rule: 'A backup waits out its last read lease before it confirms a write',
    run: { faults: SHORT },
    breaks: [
      [
        Backup,
        'write',
        after((backup) => {
          const timing = { ...backup.runtime.timing, readLeaseWaitMs: 0 }
          backup.runtime = { ...backup.runtime, timing }
        })
      ]
    ]
  },
  'no-lease-after-write': {
    rule: 'A backup grants no lease once it has taken a write without the head',
    run: { faults: SHORT },
    breaks: [[Backup, 'grant', after((backup) => backup.complete && (backup.state = 'open'))]]
  },
  writers: {
    rule: 'A head that returns waits for those who wrote to its backups',
    run: { faults: SHORT },
    breaks: [[HeadStore, 'expect', always(undefined)]]
  },
  'both-backups': {
    rule: 'A head confirms a write only when both backups have it',
    run: { faults: [...SHORT, 'bad link', 'crash routers'] },
    breaks: [[ReplicaSet, 'commit', atOnce()]]
  },
  'open-set': {
    rule: 'A backup answers only if the other backup has the set open',
    run: { faults: [...SHORT, 'bad link'] },
    breaks: [[Backup, 'isOpenAtOtherBackup', atOnce(true)]]
  },
  'latest-term': {
    rule: "A backup answers only if its term is the type's latest",
    run: { faults: ['replaced leader', 'clock jump', ...SHORT] },
    breaks: [
      [
        TermCheck,
        'epochOf',
        () =>
          function () {
            return atOnce(this.parts.view.epoch)()()
          }
      ]
    ]
  },
  'live-holders': {
    rule: 'A backup lists only holders that have lately been alive',
    run: { faults: ['crash routers', 'crash'] },
    breaks: [[Backup, 'trustedUntil', always(Infinity)]]
  },
  'current-table': {
    rule: 'A deputy answers for the root only if the other deputies still count it',
    run: { ...BURST, faults: ['stale successor'], types: 24 },
    breaks: [[TermCheck, 'askFellowDeputies', atOnce(true)]]
  },
  duplicates: {
    rule: 'A second copy of a broadcast is dropped',
    run: { faults: ['bad link', ...SHORT] },
    breaks: [
      [
        Stream,
        'has',
        () =>
          function (sequence) {
            if (sequence >= this.first) this.next = Math.min(this.next, sequence)
            return false
          }
      ]
    ]
  }
}
