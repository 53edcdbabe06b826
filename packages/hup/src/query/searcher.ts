import { firstReply, forward, type Directory, type Route } from '@libp2p-overlays/clusters'
import {
  all,
  mergePages,
  race,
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
import { searchAsBackup } from './as-backup.ts'
import { searchAsSuperNode } from './as-super-node.ts'
import { withFallback } from './fallback.ts'
import { replyOf } from './reply.ts'
import { PrioritySemaphore } from './semaphore.ts'
import { SearchWindow } from './window.ts'

/**
 * How many searches may wait, of sharers and of free riders each. If waiting searches could use up a node's whole
 * budget of requests, two super nodes would each wait for the other.
 */
const MAX_WAITING = 2048

/**
 * A search for a stand-in names a tree that does not exist, so that release 0.1.0 refuses it. That release would
 * pass it up its tree, perhaps back to the sender, and the two would fill each other's budgets of requests.
 */
const NO_TREE = ''

type Head = NonNullable<ReturnType<Directory['table']['get']>>

type SearchDirectory = Pick<
  Directory,
  'finder' | 'greeter' | 'groups' | 'router' | 'runtime' | 'table' | 'view'
>

/** Takes a complete query up to a super node, and from there to the super node of every tree. */
export class Searcher {
  private readonly directory: SearchDirectory
  private readonly trees: Pick<Trees, 'backupOf' | 'get' | 'home'>
  private readonly window: SearchWindow
  private readonly semaphore: PrioritySemaphore
  private climbing = 0

  constructor(directory: SearchDirectory, trees: Pick<Trees, 'backupOf' | 'get' | 'home'>) {
    this.directory = directory
    this.trees = trees
    this.window = new SearchWindow(directory.runtime, () => this.semaphore.running)
    this.semaphore = new PrioritySemaphore({
      slots: () => this.window.size,
      maxWaiting: MAX_WAITING,
      maxWaitMs: directory.runtime.timing.searchQueueMs
    })
    directory.runtime.endpoint.serve(SEARCH, (search, from) => this.answer(search, from))
  }

  /** The ways to a super node: up the tree, straight to this node's own, and to the root. */
  *routes(question: Question): Generator<Route<Reply>, void> {
    const { runtime, view } = this.directory
    const superNode = this.trees.home()?.group.term?.leader
    const direct = runtime.settings.shortcuts && !runtime.crowding.isCrowded(superNode?.peer ?? '')
    const { epoch } = view
    const tried = new Set<string>()
    for (const to of [direct ? undefined : this.nextUp(), superNode, view.root]) {
      if (to === undefined || tried.has(to.peer)) continue
      const route = this.askVia(to, question)
      const isPapersWay = tried.size === 0 && !runtime.settings.shortcuts
      yield isPapersWay ? route : race(route, view.awaitNewRoot(epoch))
      tried.add(to.peer)
      if (view.epoch !== epoch) break
    }
    if (view.epoch === epoch) yield this.findRoot()
    // Under a new root, a request that names the last one is refused. The quickest way is the direct one.
    const next = view.epoch === epoch ? undefined : this.trees.home()?.group.term?.leader
    if (next !== undefined) yield this.askVia(next, question)
  }

  /**
   * The next node on the way up the tree, which is the parent. With shortcuts it is the super node if that keeps a
   * link open, or if the parent needs a dial: after a takeover, a climb would wait for a dial at each level.
   */
  private nextUp(): Contact | undefined {
    const { crowding, host, settings } = this.directory.runtime
    const { group, links } = this.trees.home() ?? {}
    const [parent, superNode] = [links?.parent, group?.term?.leader]
    if (!settings.shortcuts || parent === undefined || superNode === undefined) return parent
    const hasRoom = host.isOpen(superNode.peer) && !crowding.isCrowded(superNode.peer)
    return hasRoom || !host.isOpen(parent.peer) ? superNode : parent
  }

  private *askVia(to: Contact, question: Question): Route<Reply> {
    const reply = yield* this.sendUp(to, { question, hops: 0, epoch: this.directory.view.epoch })
    return (
      reply && {
        complete: reply.coverage === Coverage.COMPLETE,
        page: reply.page,
        path: reply.path
      }
    )
  }

  /** When no way has led to an answer, the root may have changed. */
  private *findRoot(): Route<never> {
    yield* this.directory.finder.refresh()
    return undefined
  }

  private *send(to: Contact, search: Search): Route<SearchReply> {
    const reply = yield* forward(this.directory.runtime, to, SEARCH, search, MAX_HOPS)
    return reply?.coverage === Coverage.NONE ? undefined : reply
  }

  /**
   * Sends a search towards a node that can lead it. In place of a silent parent, that is the super node. In
   * place of a silent super node, it is the root or one of its deputies, since they have the head table.
   */
  private sendUp(to: Contact, search: Search): Route<SearchReply> {
    const { runtime, view } = this.directory
    return withFallback(runtime, to, this.send(to, search), () => {
      const superNode = this.trees.home()?.group.term?.leader
      if (superNode !== undefined && superNode.peer !== to.peer)
        return this.sendUp(superNode, search)
      const others = [view.root, ...(view.current?.deputies ?? [])].filter(
        (other): other is Contact => other !== undefined && other.peer !== to.peer
      )
      const standIn = { ...search, silent: to.peer, tree: NO_TREE }
      return firstReply(others.map((other) => this.send(other, standIn)))
    })
  }

  private *answer(search: Search, from: string): Task<SearchReply> {
    const { greeter, groups, runtime, view } = this.directory
    const { hops, epoch, tree, requester = from, silent } = search
    if (epoch !== view.epoch) greeter.receiveStaleRequest(from)
    if (!view.includes(epoch)) return replyOf(Coverage.NONE)
    if (tree !== undefined && silent === undefined) {
      const node = this.trees.get(tree)
      return yield* node?.group.leader === undefined
        ? searchAsBackup(runtime, this.trees.backupOf(tree), search, this.window)
        : searchAsSuperNode(node, search, this.window)
    }

    const leader = this.trees.home()?.group.leader
    const standsIn = silent !== undefined && groups.top?.replica !== undefined
    if ((leader ?? groups.top?.leader) !== undefined || standsIn) {
      const shares =
        requester === runtime.peer || (leader?.roster.get(requester)?.rank ?? 0) > FREE_RIDER
      return (
        (yield* this.semaphore.run(shares, this.askAllTrees(search))) ?? replyOf(Coverage.PARTIAL)
      )
    }
    const next = hops < MAX_HOPS && silent === undefined ? this.nextUp() : undefined
    if (next === undefined) return replyOf(Coverage.NONE)
    if (this.climbing >= MAX_WAITING) return replyOf(Coverage.PARTIAL)
    this.climbing++
    try {
      return (yield* this.sendUp(next, { ...search, requester })) ?? replyOf(Coverage.NONE)
    } finally {
      this.climbing--
    }
  }

  /**
   * This node's head table may be out of date, so the root is asked at the same time which trees
   * there are.
   */
  private *askAllTrees(search: Search): Task<SearchReply> {
    const { router, runtime, table, view } = this.directory
    const startedAt = runtime.host.now()
    const replies = new Map<string, SearchReply | undefined>()
    let trees: string[] | undefined
    function* listTrees(): Task {
      trees = yield* router.listTypes(search.silent === view.root?.peer ? 0 : undefined)
    }
    function* record(tree: string, asking: Route<SearchReply>): Task {
      replies.set(tree, yield* asking)
    }
    const requests = table.values().map((head) => record(head.type, this.askTree(head, search)))
    yield* all([listTrees(), ...requests])

    // A promoted node stays in its old tree for longer than this. A slower search might miss it in both.
    if (runtime.host.now() - startedAt >= runtime.timing.failureMs && trees !== undefined)
      yield* listTrees()
    const everyTree = trees?.every((tree) => replies.get(tree)?.coverage === Coverage.COMPLETE)
    const complete = everyTree === true && view.includes(search.epoch)
    const page = mergePages(runtime, [...replies.values()])
    this.window.record(page, complete)
    return { ...replyOf(complete ? Coverage.COMPLETE : Coverage.PARTIAL), page }
  }

  /** Asks a tree's super node or, while that is silent, its backups. */
  private askTree(head: Head, { question, hops, epoch, silent }: Search): Route<SearchReply> {
    const { runtime } = this.directory
    const { type: tree, contact, headless } = head
    const search = { question, hops, epoch, tree }
    const askBackups = (): Route<SearchReply> => {
      // A member of the tree hears of new backups sooner than the head table does.
      const backups = this.trees.get(tree)?.group.info.replicaSet?.backups ?? head.backups
      const own = backups.filter(({ peer }) => peer === runtime.peer)
      return firstReply((own.length > 0 ? own : backups).map((to) => this.send(to, search)))
    }
    if (headless) return askBackups()
    const askHead = this.send(contact, search)
    return contact.peer === silent
      ? firstReply([askBackups(), askHead])
      : withFallback(runtime, contact, askHead, askBackups)
  }
}
