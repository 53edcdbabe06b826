import { sleep, within, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { Candidacy, ChangeNotifier, Group, Groups, Leader } from '../group/index.ts'
import type { RootView } from '../root/index.ts'
import {
  CLAIM,
  ClaimResult,
  GET_VIEW,
  TermStatus,
  type Claim,
  type ClaimReply
} from '../wire/index.ts'

/**
 * - `none`: this node does not want to head the type, and the root does not list it.
 * - `candidate`: it wants to, but has no claim with the root.
 * - `claiming`: it wants to, and has sent a claim that the root may have granted.
 * - `listed`: the root may list it. Either it heads the type, or it has yet to resign.
 */
type State = 'none' | 'candidate' | 'claiming' | 'listed'
type Event = 'campaign' | 'end campaign' | 'send claim' | 'refused' | 'resigned'

/** An event that is not listed for a state leaves it as it is. */
const TRANSITIONS: Record<State, Partial<Record<Event, State>>> = {
  none: { campaign: 'candidate', 'send claim': 'listed' },
  candidate: { 'send claim': 'claiming', 'end campaign': 'none' },
  claiming: { refused: 'candidate', 'end campaign': 'listed' },
  listed: { campaign: 'claiming', refused: 'none', resigned: 'none' }
}

export interface ClaimParts {
  runtime: Runtime
  groups: Pick<Groups, 'top'>
  changes: ChangeNotifier
  view: Pick<RootView, 'root' | 'rootSession'>
}

/** This node's claim to head one type, which only the root can grant. */
export class HeadClaim {
  private readonly parts: ClaimParts
  private readonly type: string
  private state: State = 'none'
  /** The session with the root in which the claim was granted, and what the root was told in it. */
  private granted:
    { termId: number; ticket: number; soleMember: boolean; evictedDeputies: number } | undefined
  /**
   * The root acts on the latest request, in whatever order its replies come. So only the latest
   * reply counts.
   */
  private requests = 0

  constructor(parts: ClaimParts, type: string) {
    this.parts = parts
    this.type = type
  }

  /** Whether this node must be in the top group for the sake of this claim. */
  get needsRoot(): boolean {
    return this.state !== 'none'
  }

  get mayBeListed(): boolean {
    return this.state === 'claiming' || this.state === 'listed'
  }

  /** Whether the present root has granted the claim, and cannot have granted another since. */
  get valid(): boolean {
    return this.grantedInSession && this.parts.groups.top?.termIsCurrent === true
  }

  /** Whether the root knows that the type has other members, and so would keep it if this head died. */
  get rootKnowsOfMembers(): boolean {
    return this.granted?.soleMember === false
  }

  /** Whether the root knows of each deputy that this head has evicted, and so would not trust its roster. */
  knowsEvictions({ evictedDeputies }: Pick<Leader, 'evictedDeputies'>): boolean {
    return this.granted?.evictedDeputies === evictedDeputies
  }

  private get grantedInSession(): boolean {
    const { rootSession: session } = this.parts.view
    return (
      session !== undefined &&
      session.termId === this.granted?.termId &&
      session.ticket === this.granted.ticket
    )
  }

  /** Joins the top group if need be, and claims the type. It ends with nothing if the root did not answer. */
  *campaign(candidacy: Candidacy, soleMember: boolean): Task<ClaimReply | undefined> {
    const { changes, runtime, view } = this.parts
    this.on('campaign')
    changes.notify()
    yield* within(
      runtime.timing.heartbeatMs,
      changes.until(() => view.rootSession !== undefined)
    )
    return yield* this.claim(candidacy, soleMember)
  }

  /** The cluster has a head again, be it this node or another. */
  endCampaign(): void {
    if (this.on('end campaign')) this.parts.changes.notify()
  }

  /**
   * Keeps the root's table true to what this node is in the cluster: it claims the type anew from each new
   * root, and resigns when it no longer leads. It ends once this node has left the cluster and resigned.
   *
   * @param staysAsMember - Whether this node is about to give up the lead and stay as a member.
   */
  *maintain(group: Group, staysAsMember: () => boolean): Task {
    const { changes, runtime, view } = this.parts
    let soleMember = false
    let lastLeader: Leader | undefined
    for (let attempt = 0; group.state !== 'closed' || this.mayBeListed;) {
      const { leader } = group
      const { rootSession: session } = view
      if (leader !== undefined)
        soleMember = leader.roster.size === 1 && leader.recoveryMs === 0 && !staysAsMember()
      // A member may have joined while the last claim was under way.
      else soleMember &&= lastLeader?.roster.size === 1
      lastLeader = leader ?? lastLeader
      const mustResign = leader === undefined && this.state === 'listed' && !group.renewing
      const mustClaim =
        leader !== undefined &&
        (!this.grantedInSession ||
          this.granted?.soleMember !== soleMember ||
          !this.knowsEvictions(leader))
      if (!(mustResign || mustClaim) || session === undefined) {
        attempt = 0
        const recoveryMs = leader?.recoveryMs ?? 0
        yield* recoveryMs > 0 ? within(recoveryMs, changes.wait()) : changes.wait()
      } else if (leader === undefined) {
        yield* this.resign(soleMember && group.state === 'closed')
        if (this.mayBeListed) yield* runtime.backoff(attempt++)
      } else if (session.ticket !== this.granted?.ticket) {
        // The root has evicted this node since, and the members may have had another head meanwhile.
        group.renewTerm()
      } else {
        const { term, evictedDeputies } = leader
        const reply = yield* this.claim(
          { termId: term.id, knownTermId: term.id, evictedDeputies },
          soleMember
        )
        if (reply?.result === ClaimResult.GRANTED) leader.extendRecovery(reply.recoveryMs)
        else if (!this.mayBeListed && leader.active) group.stepDown()
        else yield* runtime.backoff(attempt++)
      }
    }
  }

  /**
   * Keeps a head's recovery period from ending too early. Unknown members find the head by way of the root.
   * So the period stands still while no root can point to this head, and lasts as long as the root's own.
   */
  *prolongRecovery(leader: Leader): Task {
    const { changes, runtime, view } = this.parts
    const { endpoint, timing } = runtime
    for (;;) {
      yield* changes.until(() => leader.recoveryMs > 0)
      for (let leftMs = leader.recoveryMs; leader.recoveryMs > 0;) {
        const reply =
          view.root && (yield* endpoint.ask(view.root, GET_VIEW, { whenPublished: false }))
        const findable = this.valid && reply?.status === TermStatus.PRESENT
        leader.extendRecovery(findable ? reply.convergenceMs : leftMs + timing.suspicionMs)
        if (findable) leftMs = leader.recoveryMs
        yield* sleep(timing.suspicionMs)
      }
    }
  }

  private *claim(
    candidacy: Omit<Candidacy, 'released'>,
    soleMember: boolean
  ): Task<ClaimReply | undefined> {
    const { rootSession: session } = this.parts.view
    if (session === undefined) return undefined
    this.on('send claim')
    // From now on the root may believe that the type ends with this head, so no newcomer may be told otherwise.
    if (soleMember && this.granted !== undefined) this.granted.soleMember = true
    const request = ++this.requests
    const reply = yield* this.send({ ...candidacy, soleMember, resign: false })
    if (request !== this.requests) return undefined
    if (reply?.result === ClaimResult.GRANTED) {
      this.granted = { ...session, soleMember, evictedDeputies: candidacy.evictedDeputies }
    } else if (reply !== undefined && reply.result !== ClaimResult.LATER) {
      this.on('refused')
      this.granted = undefined
    }
    this.parts.changes.notify()
    return reply
  }

  private *resign(soleMember: boolean): Task {
    this.granted = undefined
    const request = ++this.requests
    const reply = yield* this.send({ termId: 0, knownTermId: 0, soleMember, resign: true })
    if (reply?.result !== ClaimResult.GRANTED || request !== this.requests) return
    if (this.on('resigned')) this.parts.changes.notify()
  }

  /** A reply counts only if this node's session with the root has lasted until it comes. */
  private *send(claim: Omit<Claim, 'type' | 'ticket' | 'stamp'>): Task<ClaimReply | undefined> {
    const { groups, runtime, view } = this.parts
    const { rootSession: session } = view
    const root = groups.top?.term?.leader
    if (session === undefined || root === undefined) return undefined
    const request = { ...claim, type: this.type, ticket: session.ticket, stamp: runtime.stamp() }
    const reply = yield* runtime.endpoint.ask(root, CLAIM, request)
    const now = view.rootSession
    return now?.termId === session.termId && now.ticket === session.ticket ? reply : undefined
  }

  /** Returns whether the event has changed the state. */
  private on(event: Event): boolean {
    const next = TRANSITIONS[this.state][event]
    if (next !== undefined) this.state = next
    return next !== undefined
  }
}
