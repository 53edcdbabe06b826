import type { Contact, Runtime, Task } from '@libp2p-overlays/core/protocol'
import type { Candidacy, ChangeNotifier, Destination, Group, Groups } from '../group/index.ts'
import type { RootView } from '../root/index.ts'
import { ClaimResult, Outcome, STAND_IN, type HeadReply } from '../wire/index.ts'
import type { HeadClaim } from './claim.ts'
import { claimReply } from './registry.ts'

export interface ElectionParts {
  runtime: Runtime
  groups: Pick<Groups, 'top'>
  changes: ChangeNotifier
  view: Pick<RootView, 'root'>
  /** Makes one attempt to learn who heads a type that this node wants to join. */
  askForHead: (type: string, newcomer: boolean) => Task<HeadReply>
  /** The cluster through which this node hears of the overlay, if it has one. */
  homeGroup: () => Group | undefined
}

/**
 * How a seeking member of a cluster comes by a head. It joins the one that the directory names. If there is
 * none, it claims the type itself or, as a client, invites another node to stand in as the head.
 */
export class Election {
  /** The overlay has had no room for the type, since this was last cleared. */
  noRoom = false
  /** A client has asked this node to stand in, and this node waits for it to join until that time. */
  invitation: { from: string | undefined; until: number } | undefined
  /** Such a client has been a member of the cluster, so this node is no newcomer when it claims. */
  invitedByMember = false

  private readonly parts: ElectionParts
  private readonly group: Group
  private readonly claim: HeadClaim

  constructor(parts: ElectionParts, group: Group, claim: HeadClaim) {
    this.parts = parts
    this.group = group
    this.claim = claim
  }

  /** Makes one attempt. */
  *findHead(candidacy: Candidacy | undefined): Task<Destination | undefined> {
    const { changes, groups, runtime } = this.parts
    const { claim, group } = this
    // A deputy that has become a client still takes over, since the others wait for it. It then hands on.
    const mayLead =
      !runtime.settings.clientMode ||
      groups.top?.leader !== undefined ||
      group.replica !== undefined
    const soleMember =
      group.replica === undefined && group.term === undefined && !this.invitedByMember

    // A deputy that comes before this node has answered again. It cannot lead until this node resigns.
    if (candidacy === undefined && claim.mayBeListed) claim.endCampaign()
    // A deputy has good reason to think that the type is headless, so it claims without asking first.
    const claimsFirst =
      candidacy !== undefined && mayLead && (claim.mayBeListed || candidacy.knownTermId !== 0)
    let reply = claimsFirst ? yield* claim.campaign(candidacy, soleMember) : undefined

    if (
      reply === undefined ||
      reply.result === ClaimResult.TAKEN ||
      reply.result === ClaimResult.LATER
    ) {
      const { outcome, term } = yield* this.parts.askForHead(group.name, soleMember)
      if (term !== undefined && outcome === Outcome.COMPLETE && term.leader.peer !== runtime.peer) {
        claim.endCampaign()
        // The invitation is void if the type has a head, unless that very head has asked for a successor.
        if (term.leader.peer !== this.invitation?.from) this.invitation = undefined
        changes.notify()
        return { join: term }
      }
      if (outcome === Outcome.FULL) reply = claimReply(ClaimResult.NO_ROOM)
      else if (candidacy === undefined || claimsFirst || outcome === Outcome.RETRY) return undefined
      else if (mayLead) reply = yield* claim.campaign(candidacy, soleMember)
      else yield* this.inviteStandIn()
    }

    if (reply?.result === ClaimResult.NO_ROOM) {
      this.noRoom = true
      this.invitation = undefined
      claim.endCampaign()
      changes.notify()
    }
    if (reply?.result !== ClaimResult.GRANTED) return undefined
    return { recoveryMs: reply.recoveryMs, continues: reply.continues }
  }

  /** Asks a node that can be dialled to head the cluster for this client. */
  *inviteStandIn(): Task {
    const host = this.standInCandidate()
    const request = { type: this.group.name, wasMember: this.group.term !== undefined }
    if (host !== undefined) yield* this.parts.runtime.endpoint.ask(host, STAND_IN, request)
  }

  private standInCandidate(): Contact | undefined {
    const { groups, runtime, view } = this.parts
    const group = groups.top ?? this.parts.homeGroup()
    // In a group that this node is seeking, the parent may be the very head that has just stepped down.
    const parent = group?.attached === true ? group.assignment?.parent : undefined
    return parent !== undefined && runtime.detector.isResponsive(parent.peer) ? parent : view.root
  }
}
