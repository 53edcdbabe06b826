import { sleep, within, type Task } from '@libp2p-overlays/core/protocol'
import type { Group } from '../group/group.ts'
import type { Leader } from '../group/leader.ts'
import type { Bid } from '../group/role.ts'
import { Ruling, Standing, WHERE, type Grant } from '../methods.ts'
import type { Node } from '../node.ts'

/** What the root has last been told, and has granted. */
interface Title {
  rootTermId: number
  ticket: number
  alone: boolean
}

/** This node's title to head one cluster, which only the root can give. */
export class Office {
  /** The root may have this node in its table: a claim was made, and not refused or resigned */
  claimed = false

  private readonly node: Node
  private readonly type: string
  private title: Title | undefined
  private bidding = false
  /** The root heeds the latest of this node's claims and resignations, in whatever order it replies */
  private requests = 0

  constructor(node: Node, type: string) {
    this.node = node
    this.type = type
  }

  /** Whether this node needs a seat in the top group for this cluster. */
  get sought(): boolean {
    return this.bidding || this.claimed
  }

  /** Whether the title is from the present root, and cannot have passed to another. */
  get valid(): boolean {
    return this.upToDate && this.node.top.group?.current === true
  }

  /** Whether the root knows that the cluster would outlive its head. */
  get shared(): boolean {
    return this.title?.alone === false
  }

  private get upToDate(): boolean {
    const { tenure } = this.node.top
    const { title } = this
    return (
      tenure !== undefined && tenure.termId === title?.rootTermId && tenure.ticket === title.ticket
    )
  }

  *bid({ termId, knownTermId }: Bid, alone: boolean): Task<Grant | undefined> {
    const { top, changed, runtime } = this.node
    this.bidding = true
    this.node.touch()
    yield* within(
      runtime.timing.heartbeatMs,
      changed.until(() => top.tenure !== undefined)
    )
    return yield* this.claim(termId, knownTermId, alone)
  }

  /** Another node heads the cluster. */
  concede(): void {
    if (!this.bidding) return
    this.bidding = false
    this.node.touch()
  }

  /**
   * Keeps the root's table true to what this node is in the cluster. Ends once it has left.
   *
   * @param staysOn - Whether this node is to give up the lead and stay as a member
   */
  *keep(group: Group, staysOn: () => boolean): Task {
    const { changed, runtime, top } = this.node
    let alone = false
    for (let attempt = 0; group.state !== 'closed' || this.claimed;) {
      const { leader } = group
      if (leader !== undefined)
        alone = leader.roster.size === 1 && leader.recoveryMs === 0 && !staysOn()
      const resigning = leader === undefined && this.claimed && !this.bidding && !group.renewing
      const due =
        resigning || (leader !== undefined && (!this.upToDate || this.title?.alone !== alone))
      if (!due || top.tenure === undefined) {
        attempt = 0
        const recoveryMs = leader?.recoveryMs ?? 0
        yield* recoveryMs > 0 ? within(recoveryMs, changed.wait()) : changed.wait()
      } else if (leader === undefined) {
        yield* this.resign(alone && group.state === 'closed')
        if (this.claimed) yield* runtime.backoff(attempt++)
      } else if (top.tenure.ticket !== this.title?.ticket) {
        // This node was out of the overlay, and the members may have had another head meanwhile
        group.renew()
      } else {
        const grant = yield* this.claim(leader.term.id, leader.term.id, alone)
        if (grant?.ruling === Ruling.GRANTED) leader.extendGrace(grant.recoveryMs)
        else if (!this.claimed && leader.inOffice) group.stepDown()
        else yield* runtime.backoff(attempt++)
      }
    }
  }

  /** A head's grace lasts as long as the root's, and stands still while no root can point to the head. */
  *prolong(leader: Leader): Task {
    const { changed, realm, runtime } = this.node
    const { endpoint, timing } = runtime
    for (;;) {
      yield* changed.until(() => leader.recoveryMs > 0)
      for (let owedMs = leader.recoveryMs; leader.recoveryMs > 0;) {
        const word =
          realm.root && (yield* endpoint.ask(realm.root, WHERE, { whenPublished: false }))
        const findable = this.valid && word?.standing === Standing.PRESENT
        leader.extendGrace(findable ? word.doubtMs : owedMs + timing.suspicionMs)
        if (findable) owedMs = leader.recoveryMs
        yield* sleep(timing.suspicionMs)
      }
    }
  }

  private *claim(termId: number, knownTermId: number, alone: boolean): Task<Grant | undefined> {
    const { top } = this.node
    const { tenure } = top
    if (tenure === undefined) return undefined
    this.claimed = true
    // From here the root may believe it, so nobody new can be promised a successor
    if (alone && this.title !== undefined) this.title.alone = true
    const request = ++this.requests
    const grant = yield* top.claim({ type: this.type, termId, knownTermId, alone, resign: false })
    if (request !== this.requests) return undefined
    if (grant?.ruling === Ruling.GRANTED) {
      this.title = { rootTermId: tenure.termId, ticket: tenure.ticket, alone }
    } else if (grant !== undefined && grant.ruling !== Ruling.LATER) {
      this.claimed = false
      this.title = undefined
    }
    this.node.touch()
    return grant
  }

  private *resign(alone: boolean): Task {
    this.title = undefined
    const claim = { type: this.type, termId: 0, knownTermId: 0, alone, resign: true }
    const request = ++this.requests
    const grant = yield* this.node.top.claim(claim)
    if (grant?.ruling !== Ruling.GRANTED || this.bidding || request !== this.requests) return
    this.claimed = false
    this.node.touch()
  }
}
