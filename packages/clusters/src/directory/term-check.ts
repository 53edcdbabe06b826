import { all, within, type Contact, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { Groups } from '../group/index.ts'
import { firstReply, Rounds, type Route } from '../query/index.ts'
import type { RootView } from '../root/index.ts'
import { GET_TERM, type Term, type TermReply } from '../wire/index.ts'
import type { HeadTable } from './head-table.ts'

const UNSURE: TermReply = { epoch: 0, isRoot: false, termId: 0, peer: '', isDeputy: false }

interface Parts {
  runtime: Runtime
  groups: Pick<Groups, 'top'>
  view: Pick<RootView, 'current' | 'epoch'>
  table: HeadTable
}

/**
 * Reads the head table as it is now, even while the root is silent. The root confirms no claim before all
 * its deputies know of it. So what they all say is as good as its own word.
 */
export class TermCheck {
  private readonly parts: Parts
  private readonly deputyRounds: Rounds<boolean>

  constructor(parts: Parts) {
    this.parts = parts
    this.deputyRounds = new Rounds(parts.runtime, () => this.askFellowDeputies())
    parts.runtime.endpoint.answer(GET_TERM, ({ type }, from) => this.answer(type, from))
  }

  /** Returns the epoch of the root's table, if that has this term for a type or, with none given, lacks the type. */
  *epochOf(type: string, wanted: Term | undefined): Task<number | undefined> {
    const { runtime, view } = this.parts
    if (view.current === undefined) return undefined
    const { term, deputies } = view.current
    const routes = [this.ask([term.leader], type), this.ask(deputies, type)]
    // Release 0.1.0 never replies.
    const reply = yield* within(runtime.timing.heartbeatMs, firstReply(routes, 0))
    const isListed =
      reply?.termId === (wanted?.id ?? 0) && reply.peer === (wanted?.leader.peer ?? '')
    return isListed ? reply.epoch : undefined
  }

  /** Whether this node is a deputy whose copy of the table has every claim that was confirmed before now. */
  *hasCurrentTable(): Task<boolean> {
    return this.isSureDeputy && (yield* this.deputyRounds.next()) === true && this.isSureDeputy
  }

  private get isSureDeputy(): boolean {
    const { groups, table, view } = this.parts
    const { replica, term, wokeAt, renewing } = groups.top ?? {}
    if (replica === undefined || renewing === true || term?.id !== view.epoch) return false
    // A root's recovery period stands still while it is cut off, so only the root can show that it is over.
    const recovered = replica.recoveredAt <= replica.confirmedAt
    return recovered && wokeAt === undefined && replica.hasTable && table.everComplete
  }

  private answer(type: string, from: string): TermReply {
    const { groups, table, view } = this.parts
    const { leader, info } = groups.top ?? {}
    const isRoot = leader?.uncontested === true && leader.recoveryMs === 0
    if (!isRoot && !this.isSureDeputy) return UNSURE
    const isDeputy = info?.deputies.some(({ peer }) => peer === from) === true
    const { termId = 0, contact } = table.get(type) ?? {}
    return { epoch: view.epoch, isRoot, termId, peer: contact?.peer ?? '', isDeputy }
  }

  /** The reply of a root among these peers, or else the one that they all give. */
  private *ask(peers: Contact[], type: string): Route<TermReply> {
    const replies = yield* this.askEach(peers, type)
    const [first = UNSURE] = replies
    const agree = replies.every(
      ({ epoch, termId }) => epoch === first.epoch && termId === first.termId
    )
    const agreed = agree && first.epoch === this.parts.view.epoch ? first : undefined
    return replies.find(({ isRoot }) => isRoot) ?? agreed
  }

  /** If the root had evicted this deputy, the others would have been told before its next commit. */
  private *askFellowDeputies(): Task<boolean> {
    const { runtime, view } = this.parts
    const { epoch } = view
    const asking = this.askEach(view.current?.deputies ?? [], '')
    const replies = yield* within(runtime.timing.heartbeatMs, asking)
    return replies?.every((reply) => reply.epoch === epoch && reply.isDeputy) === true
  }

  private *askEach(peers: Contact[], type: string): Task<TermReply[]> {
    const { endpoint } = this.parts.runtime
    const replies = yield* all(peers.map((peer) => endpoint.ask(peer, GET_TERM, { type })))
    return replies.map((reply) => reply ?? UNSURE)
  }
}
