import { sleep, type Task } from '@libp2p-overlays/core/protocol'
import type { Directory } from '../directory/index.ts'
import type { Route } from '../query/index.ts'
import { CHECK_IN, CHECK_SET, CLOSE_SET, COPY, RENEW, WRITE_BACKUP } from '../wire/index.ts'
import type { Copy, HeadReply, HeadRequest } from '../wire/index.ts'
import { Backup } from './backup.ts'
import { MAX_COPY_BYTES } from './records.ts'

/** A head may lead 512 clusters, and a node is usually the backup of a few heads. */
const MAX_SETS = 4096
const MAX_SETS_OF_HEAD = 1024
const MAX_BYTES = 2 * MAX_COPY_BYTES
/** The budgets are checked each time that the copies have grown by this much. */
const BUDGET_STEP_BYTES = 1024 * 1024

type Parts = Pick<Directory, 'groups' | 'runtime' | 'terms' | 'view'>

/** The copies that this node keeps for heads. It answers the messages of their replica sets. */
export class Backups {
  private readonly parts: Parts
  private readonly byId = new Map<number, Backup>()
  /** For each type, the copy that was last opened. */
  private readonly byType = new Map<string, Backup>()
  private uncheckedBytes = 0

  constructor(parts: Parts) {
    this.parts = parts
    const { byId } = this
    const { endpoint } = parts.runtime
    const ofHead = (id: number, peer: string): Backup | undefined =>
      byId.get(id)?.term.leader.peer === peer ? byId.get(id) : undefined
    const ofOther = (id: number, peer: string): Backup | undefined =>
      byId.get(id)?.otherBackup.peer === peer ? byId.get(id) : undefined

    endpoint.answer(COPY, (copy, from) => {
      const backup = ofHead(copy.renewal.setId, from) ?? this.create(copy, from)
      const accepted = backup !== undefined && this.withinBudget(backup, () => backup.copy(copy))
      if (accepted && backup.complete) this.byType.set(backup.type, backup)
      return { accepted }
    })
    endpoint.answer(RENEW, ({ renewals }, from) => {
      const refused = renewals.filter((each) => ofHead(each.setId, from)?.grant(each) !== true)
      return { refused: refused.map(({ setId }) => setId) }
    })
    endpoint.answer(
      CHECK_SET,
      ({ setId }, from) => ofOther(setId, from)?.status ?? { open: false, headSilentMs: 0 }
    )
    endpoint.answer(CLOSE_SET, ({ setId }, from) => {
      const backup = ofHead(setId, from) ?? ofOther(setId, from)
      return backup?.close(from) ?? { closed: false, writers: [] }
    })
    endpoint.serve(WRITE_BACKUP, function* (write, from) {
      const backup = byId.get(write.setId)
      return { accepted: backup !== undefined && (yield* backup.write(write, from)) }
    })
    endpoint.on(CHECK_IN, ({ setId, ticket }, from) => byId.get(setId)?.checkIn(from, ticket))
  }

  get(type: string): Backup | undefined {
    return this.byType.get(type)
  }

  /** Answers a request from this node's copy, once that is confirmed to be current. */
  *answer({ type, epoch }: HeadRequest, reply: (backup: Backup) => HeadReply): Route<HeadReply> {
    const backup = this.get(type)
    if (backup === undefined || !(yield* backup.confirm(epoch))) return undefined
    const backups = [this.parts.runtime.host.contact(), backup.otherBackup]
    return { ...reply(backup), term: backup.term, backups }
  }

  private create({ renewal: { setId }, origin }: Copy, from: string): Backup | undefined {
    const { groups, runtime } = this.parts
    const willing =
      !runtime.settings.clientMode &&
      !groups.stopping &&
      this.byId.size < MAX_SETS &&
      this.setsOf(from).length < MAX_SETS_OF_HEAD
    if (!willing || origin?.term.leader.peer !== from || this.byId.has(setId)) return undefined
    const backup = new Backup(this.parts, setId, origin)
    this.byId.set(setId, backup)
    runtime.run(this.expire(backup))
    return backup
  }

  /** Takes a copy, and closes its set if that has brought this node over a budget. */
  private withinBudget(backup: Backup, take: () => boolean): boolean {
    const { entries, term } = backup
    const before = entries.bytes
    const accepted = take()
    this.uncheckedBytes += Math.max(0, entries.bytes - before)
    if (this.uncheckedBytes < BUDGET_STEP_BYTES) return accepted

    const bytesOf = (sets: Backup[]): number =>
      sets.reduce((sum, set) => sum + set.entries.bytes, 0)
    if (
      bytesOf(this.setsOf(term.leader.peer)) > MAX_COPY_BYTES ||
      bytesOf([...this.byId.values()]) > MAX_BYTES
    ) {
      backup.close(this.parts.runtime.peer)
      return false
    }
    this.uncheckedBytes = 0
    return accepted
  }

  private setsOf(head: string): Backup[] {
    return [...this.byId.values()].filter(({ term }) => term.leader.peer === head)
  }

  private *expire(backup: Backup): Task {
    const { copyRetentionMs } = this.parts.runtime.timing
    while (backup.status.headSilentMs < copyRetentionMs)
      yield* sleep(copyRetentionMs - backup.status.headSilentMs)
    backup.close(this.parts.runtime.peer)
    this.byId.delete(backup.id)
    if (this.byType.get(backup.type) === backup) this.byType.delete(backup.type)
  }
}
