import { forward, type Directory, type Route } from '@libp2p-overlays/clusters'
import {
  all,
  mergePages,
  type Contact,
  type Reply,
  type Task
} from '@libp2p-overlays/core/protocol'
import { FREE_RIDER, type Trees } from '../tree/index.ts'
import {
  Coverage,
  MAX_HOPS,
  SEARCH,
  type Question,
  type Search,
  type SearchReply
} from '../wire/index.ts'
import { searchTree } from './descent.ts'
import { PrioritySemaphore } from './semaphore.ts'

/** How many searches a super node leads at once. */
const MAX_RUNNING = 64
/**
 * How many may wait, of sharers and of free riders each. If waiting searches could use up a node's whole
 * budget of requests, two super nodes would each wait for the other.
 */
const MAX_WAITING = 2048

type SearchDirectory = Pick<
  Directory,
  'finder' | 'greeter' | 'groups' | 'router' | 'runtime' | 'table' | 'view'
>

/** Takes a complete query up to a super node, and from there to the super node of every tree. */
export class Searcher {
  private readonly directory: SearchDirectory
  private readonly trees: Pick<Trees, 'get' | 'home'>
  private readonly semaphore = new PrioritySemaphore(MAX_RUNNING, MAX_WAITING)
  private climbing = 0

  constructor(directory: SearchDirectory, trees: Pick<Trees, 'get' | 'home'>) {
    this.directory = directory
    this.trees = trees
    directory.runtime.endpoint.serve(SEARCH, (search, from) => this.answer(search, from))
  }

  /** The ways to a super node: up the tree, straight to this node's own, and to the root. */
  *routes(question: Question): Generator<Route<Reply>, void> {
    const { runtime, view } = this.directory
    const home = this.trees.home()
    const superNode = home?.group.term?.leader
    const direct = runtime.settings.shortcuts && !runtime.crowding.isCrowded(superNode?.peer ?? '')
    const tried = new Set<string>()
    for (const to of [direct ? undefined : home?.links?.parent, superNode, view.root]) {
      if (to === undefined || tried.has(to.peer)) continue
      tried.add(to.peer)
      yield this.askVia(to, question)
    }
    yield this.findRoot()
  }

  private *askVia(to: Contact, question: Question): Route<Reply> {
    const { coverage, page, path } = yield* this.send(to, {
      question,
      hops: 0,
      epoch: this.directory.view.epoch
    })
    return coverage === Coverage.NONE
      ? undefined
      : { complete: coverage === Coverage.COMPLETE, page, path }
  }

  /** When no way has led to an answer, the root may have changed. */
  private *findRoot(): Route<never> {
    yield* this.directory.finder.refresh()
    return undefined
  }

  private *send(to: Contact, search: Search): Task<SearchReply> {
    return (
      (yield* forward(this.directory.runtime, to, SEARCH, search, MAX_HOPS)) ??
      replyOf(Coverage.NONE)
    )
  }

  private *answer(search: Search, from: string): Task<SearchReply> {
    const { greeter, groups, runtime, view } = this.directory
    const { question, hops, epoch, tree, requester = from } = search
    if (epoch !== view.epoch) {
      greeter.receiveStaleRequest(from)
      return replyOf(Coverage.NONE)
    }
    if (tree !== undefined) return yield* searchTree(this.trees.get(tree), question, hops)

    const home = this.trees.home()
    const leader = home?.group.leader
    if ((leader ?? groups.top?.leader) !== undefined) {
      const shares =
        requester === runtime.peer || (leader?.roster.get(requester)?.rank ?? 0) > FREE_RIDER
      return (
        (yield* this.semaphore.run(shares, this.askAllTrees(search))) ?? replyOf(Coverage.PARTIAL)
      )
    }
    const parent = hops < MAX_HOPS ? home?.links?.parent : undefined
    if (parent === undefined) return replyOf(Coverage.NONE)
    if (this.climbing >= MAX_WAITING) return replyOf(Coverage.PARTIAL)
    this.climbing++
    try {
      return yield* this.send(parent, { ...search, requester })
    } finally {
      this.climbing--
    }
  }

  /**
   * This node's head table may be out of date, so the root is asked at the same time which trees
   * there are.
   */
  private *askAllTrees({ question, hops, epoch }: Search): Task<SearchReply> {
    const { router, runtime, table, view } = this.directory
    const startedAt = runtime.host.now()
    const replies = new Map<string, SearchReply>()
    let trees: string[] | undefined
    function* listTrees(): Task {
      trees = yield* router.listTypes()
    }
    function* record(tree: string, asking: Task<SearchReply>): Task {
      replies.set(tree, yield* asking)
    }
    const known = table.values().filter(({ headless }) => !headless)
    const requests = known.map(({ type: tree, contact }) =>
      record(tree, this.send(contact, { question, hops, epoch, tree }))
    )
    yield* all([listTrees(), ...requests])

    // A promoted node stays in its old tree for longer than this. A slower search might miss it in both.
    if (runtime.host.now() - startedAt >= runtime.timing.failureMs && trees !== undefined)
      yield* listTrees()
    const everyTree = trees?.every((tree) => replies.get(tree)?.coverage === Coverage.COMPLETE)
    const complete = everyTree === true && epoch === view.epoch
    return {
      ...replyOf(complete ? Coverage.COMPLETE : Coverage.PARTIAL),
      page: mergePages(runtime, [...replies.values()])
    }
  }
}

function replyOf(coverage: Coverage): SearchReply {
  return { coverage, path: [] }
}
