import { mergePages, Signal, sleep } from '@libp2p-overlays/core/protocol'
import type { Contact, Page, Runtime, Task, TaskScope } from '@libp2p-overlays/core/protocol'
import { DESCEND, type Findings, type Question } from '../wire/index.ts'
import { untilOverdue } from './fallback.ts'
import type { Shortlist } from './shortlist.ts'

/** The most members that a search asks directly at one time. It bounds the dials that one query causes. */
export const MAX_DIRECT = 32
/** With more candidates than this, a search begins at the top, so that the tree merges their matches. */
const MAX_SHORTCUTS = 8
/** No member has this edge, so one that is asked with it answers for itself alone. */
export const NO_EDGE = 0

/** A member, and the edge with which it passes a query on to its children. */
export interface Branch {
  peer: string
  edge: number
}

/** What a search needs to know of a tree. */
export interface SearchedTree {
  name: string
  /** Where the way down begins. */
  top: Branch[]
  /** It returns nothing for a peer that is no longer a member. */
  entryOf(peer: string): { contact: Contact; ticket: number } | undefined
  isDialable(peer: string): boolean
  /** The branches that lead to a member: the lowest of those that are wanted, or else the top. */
  above(peer: string, wanted: (peer: string) => boolean): Branch[]
  /** The members that lie in no subtree with one of these checksums. */
  unskipped(checksums: ReadonlySet<number>): Iterable<string>
  /** The branches by which to reach these members, below those that the query has reached already. */
  branchesTo(peers: string[], reached: (peer: string) => boolean): Branch[]
}

/** The traffic that this node's other searches cause. */
export interface Load {
  /** A second copy of a reply would only make the others later still. */
  readonly isHeavy: boolean
}

interface Parts {
  runtime: Runtime
  tree: SearchedTree
  shortlist: Shortlist
  load: Load
  question: Question
  hops: number
}

/**
 * One query in one tree. It goes down the links that are open, and is done when each member on its shortlist has
 * answered or is ruled out. So it does not wait for a silent member that cannot have a match. If the way down
 * is slow or leaves members out, it asks them directly or by the branches below the break.
 */
export class TreeSearch {
  private readonly runtime: Runtime
  private readonly tree: SearchedTree
  private readonly shortlist: Shortlist
  private readonly load: Load
  private readonly request: { question: Question; hops: number }
  private readonly scope: TaskScope
  private readonly changed = new Signal()
  private readonly replies: Findings[] = []
  private readonly skipped = new Set<number>()
  /** The members that have not answered their parents. */
  private readonly silent = new Set<string>()
  /** The members that are late in answering this node itself. */
  private readonly overdue = new Set<string>()
  private readonly descents = new Requests()
  private readonly direct = new Requests()

  constructor({ runtime, tree, shortlist, load, ...request }: Parts) {
    this.runtime = runtime
    this.tree = tree
    this.shortlist = shortlist
    this.load = load
    this.request = request
    this.scope = runtime.scope()
  }

  /**
   * Ends when all members are covered, or there is nobody left to ask.
   *
   * @param hedgeMs - How long the way down may take before the candidates are asked directly.
   */
  *run(hedgeMs: number): Task<{ covered: boolean; page: Page }> {
    const { descents, direct, scope, shortlist } = this
    let covered = shortlist.candidates.size + shortlist.unknown.size === 0
    try {
      if (!covered) {
        scope.spawn(this.hedge(hedgeMs))
        this.start()
        if (descents.pending === 0) this.askAround(this.missing())
      }
      while (!covered && descents.pending + direct.pending > 0) {
        yield* this.changed.wait()
        const missing = this.missing()
        covered = missing.length === 0
        if (covered || this.mayEndWithout(missing)) break
        if (descents.pending === 0) this.askAround(missing)
      }
      return { covered, page: mergePages(this.runtime, this.replies) }
    } finally {
      scope.close()
    }
  }

  /** Skips as many levels of the tree as it can without a dial. */
  private start(): void {
    const { descents, direct, load, tree } = this
    const { candidates, unknown } = this.shortlist
    if (unknown.size > 0 || candidates.size > MAX_SHORTCUTS || load.isHeavy) {
      for (const branch of tree.top) this.ask(branch, descents)
      return
    }
    const isLinked = (peer: string): boolean => this.isLinked(peer)
    for (const peer of candidates) {
      if (isLinked(peer)) this.ask({ peer, edge: NO_EDGE }, direct)
      else for (const branch of tree.above(peer, isLinked)) this.ask(branch, descents)
    }
  }

  /** A client does not count. If its link closed just then, it could not be dialled, and would seem silent. */
  private isLinked(peer: string): boolean {
    const { detector, host, peer: self } = this.runtime
    const answers = detector.isResponsive(peer) && detector.relayFor(peer) === undefined
    return peer === self || (host.isOpen(peer) && answers && this.tree.isDialable(peer))
  }

  /** The matches of a first attempt do not wait for members that are overdue. The next attempt does. */
  private mayEndWithout(missing: string[]): boolean {
    const hasMatches = this.replies.some(({ page }) => page !== undefined && page.items.length > 0)
    return hasMatches && missing.every((peer) => this.overdue.has(peer))
  }

  /** The members that have neither answered nor been ruled out. */
  private missing(): string[] {
    const { candidates, unknown } = this.shortlist
    const unskipped = unknown.size === 0 ? [] : [...this.tree.unskipped(this.skipped)]
    return [...candidates, ...unskipped.filter((peer) => unknown.has(peer))].filter((peer) =>
      this.isAwaited(peer)
    )
  }

  private isAwaited(peer: string): boolean {
    const ticket = this.tree.entryOf(peer)?.ticket
    if (ticket === undefined) return false
    return !this.descents.answered.has(ticket) && !this.direct.answered.has(ticket)
  }

  /** A subtree replies only when its slowest member has answered or is suspected. */
  private *hedge(hedgeMs: number): Task {
    yield* sleep(hedgeMs)
    if (!this.load.isHeavy) this.askCandidates()
  }

  /** Asks the members that the way down has left out: those below a silent node, or that have lately moved. */
  private askAround(missing: string[]): void {
    const { descents, direct, silent, tree } = this
    this.askCandidates()
    const reached = (peer: string): boolean =>
      silent.has(peer) ||
      descents.asked.has(peer) ||
      descents.answered.has(tree.entryOf(peer)?.ticket ?? 0)
    const unasked = missing.filter(
      (peer) => this.mayAsk(peer) && !descents.asked.has(peer) && !direct.asked.has(peer)
    )
    for (const branch of tree.branchesTo(unasked, reached)) this.ask(branch, descents)
  }

  /** One that has the query already is asked too, since its first reply waits for its whole branch. */
  private askCandidates(): void {
    const { direct, shortlist, tree } = this
    const peers = [...shortlist.candidates].filter(
      (peer) =>
        this.isAwaited(peer) &&
        this.mayAsk(peer) &&
        !direct.asked.has(peer) &&
        tree.isDialable(peer)
    )
    if (peers.length > MAX_DIRECT) return
    for (const peer of peers) this.ask({ peer, edge: NO_EDGE }, direct)
  }

  /** In a first attempt, the matches that are in hand do not wait until a second node suspects a member. */
  private mayAsk(peer: string): boolean {
    return this.request.question.first !== true || !this.silent.has(peer)
  }

  private ask({ peer, edge }: Branch, requests: Requests): void {
    const contact = this.tree.entryOf(peer)?.contact
    if (contact === undefined || requests.asked.has(peer)) return
    requests.asked.add(peer)
    requests.pending++
    this.scope.spawn(this.send(contact, edge, requests))
    if (requests === this.direct && this.request.question.first === true)
      this.scope.spawn(this.watch(peer))
  }

  private *watch(peer: string): Task {
    yield* untilOverdue(this.runtime, peer)
    this.overdue.add(peer)
    this.changed.notify()
  }

  private *send(to: Contact, edge: number, requests: Requests): Task {
    const { endpoint, peer } = this.runtime
    const { question, hops } = this.request
    const descent = {
      question,
      hops: to.peer === peer ? hops : hops + 1,
      tree: this.tree.name,
      edge
    }
    const reply = yield* endpoint.ask(to, DESCEND, descent)
    if (reply !== undefined) {
      this.replies.push(reply)
      for (const ticket of reply.answered) requests.answered.add(ticket)
      for (const checksum of reply.skipped) this.skipped.add(checksum)
      for (const member of reply.silent) this.silent.add(member)
    }
    requests.pending--
    this.changed.notify()
  }
}

/** A search's requests of one kind. */
class Requests {
  readonly asked = new Set<string>()
  /** The tickets in their replies. */
  readonly answered = new Set<number>()
  pending = 0
}
