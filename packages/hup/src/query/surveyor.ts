import {
  all,
  mergePages,
  type Contact,
  type Reply,
  type Task
} from '@libp2p-overlays/core/protocol'
import { FREE_RIDER } from '../member/capability.ts'
import { Coverage, SURVEY, type Question, type Result, type Survey } from '../methods.ts'
import { MAX_HOPS, type Peer } from '../peer.ts'
import { searchTree } from './descent.ts'
import { Turnstile } from './turnstile.ts'

/** Queries that a super node leads at once */
const SLOTS = 64
/**
 * Of each sort of requester. If waiting queries could fill a node's whole room for requests, two super
 * nodes would each wait for the other.
 */
const MAX_WAITING = 2048

/** A complete query: up to a super node, across the mesh, and down every tree. */
export class Surveyor {
  private readonly peer: Peer
  private readonly turnstile = new Turnstile(SLOTS, MAX_WAITING)
  private climbing = 0

  constructor(peer: Peer) {
    this.peer = peer
    peer.mesh.runtime.endpoint.serve(SURVEY, (survey, from) => this.serve(survey, from))
  }

  /** Tries each way to a super node once. */
  *attempt(question: Question): Task<Reply> {
    const { realm, runtime, top } = this.peer.mesh
    const home = this.peer.home()
    const superNode = home?.cluster.group.term?.leader
    const direct = runtime.settings.shortcuts && !runtime.crowding.isCrowded(superNode?.peer ?? '')
    const parent = direct ? undefined : home?.site?.parent
    const tried = new Set<string>()
    for (const gate of [parent, superNode, realm.root]) {
      if (gate === undefined || tried.has(gate.peer)) continue
      tried.add(gate.peer)
      const { coverage, page, path } = yield* this.forward(gate, {
        question,
        hops: 0,
        epoch: realm.epoch
      })
      if (coverage === Coverage.NONE) continue
      return { complete: coverage === Coverage.COMPLETE && realm.doubtMs === 0, page, path }
    }
    if (top.group === undefined) yield* realm.refresh()
    return { complete: false, path: [] }
  }

  private *forward(to: Contact, survey: Survey): Task<Result> {
    const { endpoint, peer } = this.peer.mesh.runtime
    const local = to.peer === peer
    const result = yield* endpoint.ask(to, SURVEY, {
      ...survey,
      hops: survey.hops + (local ? 0 : 1)
    })
    if (result === undefined) return nothing()
    return local ? result : { ...result, path: [to.peer, ...result.path.slice(0, MAX_HOPS - 1)] }
  }

  private *serve(survey: Survey, from: string): Task<Result> {
    const { merger, realm, runtime, top } = this.peer.mesh
    const { question, hops, epoch, tree, requester = from } = survey
    if (epoch !== realm.epoch) {
      merger.mistaken(from)
      return nothing()
    }
    if (tree !== undefined) return yield* searchTree(this.peer.branchOf(tree), question, hops)

    const home = this.peer.home()
    const leader = home?.cluster.group.leader
    if ((leader ?? top.group?.leader) !== undefined) {
      const shares =
        requester === runtime.peer || (leader?.roster.get(requester)?.rank ?? 0) > FREE_RIDER
      return (yield* this.turnstile.pass(shares, this.askAllTrees(survey))) ?? later()
    }
    const parent = hops < MAX_HOPS ? home?.site?.parent : undefined
    if (parent === undefined) return nothing()
    if (this.climbing >= MAX_WAITING) return later()
    this.climbing++
    try {
      return yield* this.forward(parent, { ...survey, requester })
    } finally {
      this.climbing--
    }
  }

  /** This node's table may be out of date, so the root says meanwhile which trees there are. */
  private *askAllTrees({ question, hops, epoch }: Survey): Task<Result> {
    const { realm, router, runtime, top } = this.peer.mesh
    const startedAt = runtime.host.now()
    const results = new Map<string, Result>()
    let trees: string[] | undefined
    const list = function* (): Task {
      trees = yield* router.listTypes()
    }
    const ask = function* (this: Surveyor, tree: string, superNode: Contact): Task {
      results.set(tree, yield* this.forward(superNode, { question, hops, epoch, tree }))
    }.bind(this)
    const known = top.table.values().filter(({ vacant }) => !vacant)
    yield* all([list(), ...known.map(({ type, contact }) => ask(type, contact))])

    // A promoted node stays in its old tree for longer than this. After it, one may have slipped by.
    if (runtime.host.now() - startedAt >= runtime.timing.failureMs && trees !== undefined)
      yield* list()
    const everyTree = trees?.every((tree) => results.get(tree)?.coverage === Coverage.COMPLETE)
    const complete = everyTree === true && epoch === realm.epoch
    return {
      coverage: complete ? Coverage.COMPLETE : Coverage.PARTIAL,
      page: mergePages(runtime, [...results.values()]),
      path: []
    }
  }
}

function later(): Result {
  return { coverage: Coverage.PARTIAL, path: [] }
}

function nothing(): Result {
  return { coverage: Coverage.NONE, path: [] }
}
