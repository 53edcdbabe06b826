import { GOODBYE_MS, type SimNode } from '../node.ts'
import type { Adapter } from '../overlays/adapter.ts'
import type { Random } from '../random.ts'
import type { Checker } from './checker.ts'
import { Conditions } from './conditions.ts'
import type { Journal } from './journal.ts'
import type { Life } from './model.ts'
import type { Workload } from './workload.ts'

const BOOTSTRAP_SIZE = 3
/** Enough for a newcomer to have a choice, and for a bad link to have a relay */
const MIN_ANCHORS = 3

/**
 * Starts and ends lives, and keeps the overlay joinable while it does. An anchor is a node that
 * others can safely be pointed at: alive, dialable, a member, and not excused as absent.
 */
export class Population {
  /** One side of the present divide, if there is one. Newcomers are on the other. */
  side: ReadonlySet<string> = new Set()

  /** How many links are bad now. Each beyond the first may cost another of them a relay. */
  badLinks = 0
  readonly conditions: Conditions

  onReady: (life: Life) => void = () => {}

  private readonly journal: Journal
  private readonly checker: Checker
  private readonly workload: Workload
  private readonly adapter: Adapter
  private readonly protocol: ReturnType<Adapter['varied']>
  private readonly random: Random

  constructor(
    journal: Journal,
    checker: Checker,
    workload: Workload,
    adapter: Adapter,
    protocol: ReturnType<Adapter['varied']>
  ) {
    this.journal = journal
    this.checker = checker
    this.workload = workload
    this.adapter = adapter
    this.protocol = protocol
    this.random = journal.simulation.random.fork()
    this.conditions = new Conditions(journal, adapter.maxClockErrorMs ?? Infinity)
  }

  /** Starts the first nodes, each pointed at earlier ones of its own overlay, ready or not. */
  found(overlays: number): void {
    const { simulation, report } = this.journal
    const servers = Array.from({ length: overlays }, (): SimNode[] => [])
    for (let i = 0; i < report.plan.nodes; i++) {
      const earlier = servers[i % overlays] ?? []
      const { node } = this.add(earlier, earlier.length > MIN_ANCHORS)
      if (!node.settings.clientMode) earlier.push(node)
      simulation.run(this.random.exponential(report.plan.arrivalMs))
    }
  }

  addNewcomer(): Life {
    return this.add(nodesOf(this.anchors(false)), true)
  }

  restart(node: SimNode, { alone = false } = {}): Life {
    const anchors = nodesOf(this.anchors(this.side.has(node.peer)))
    node.bootstrap = alone ? [] : this.random.sample(anchors, BOOTSTRAP_SIZE)
    node.start({ empty: true, protocol: this.adapter.restarted?.(node.protocol) })
    return this.begin(node)
  }

  end(life: Life, how: 'stop' | 'kill' | 'power loss'): void {
    life.endedAt = this.journal.stamp()
    life.silentAt = life.endedAt + (how === 'stop' ? GOODBYE_MS : 0)
    if (how === 'stop') life.node.stop()
    else life.node.crash({ silent: how === 'power loss' })
    this.keepJoinable()
  }

  /** The anchors of `side`, or of the rest, oldest first. */
  anchors(onSide: boolean): Life[] {
    const now = this.journal.stamp()
    return this.checker.model
      .living()
      .filter(({ node, readyAt }) => !node.settings.clientMode && readyAt < now)
      .filter(({ peer }) => this.side.has(peer) === onSide)
      .filter(({ peer }) => !this.checker.excuses.isAbsent(peer, { from: now, to: now }))
  }

  /** Whether enough anchors would be left without this node. */
  canSpare(life: Life): boolean {
    const anchors = this.anchors(this.side.has(life.peer))
    return anchors.length > MIN_ANCHORS + Math.max(0, this.badLinks - 1) || !anchors.includes(life)
  }

  /** Whether each bad link would still have a relay if there were one more. */
  canSpareLink(): boolean {
    return this.anchors(false).length >= MIN_ANCHORS + this.badLinks
  }

  /**
   * Does an operator's job: adds to any bootstrap list that no longer names an older anchor on its
   * node's side. Following the lists then leads every node to the same one.
   */
  keepJoinable(): void {
    const [onSide, rest] = [nodesOf(this.anchors(true)), nodesOf(this.anchors(false))]
    for (const { node } of this.checker.model.living()) {
      const anchors = this.side.has(node.peer) ? onSide : rest
      const older = anchors.includes(node) ? anchors.slice(0, anchors.indexOf(node)) : anchors
      if (node.bootstrap.some((named) => older.includes(named))) continue
      node.bootstrap.push(...this.random.sample(older, BOOTSTRAP_SIZE))
    }
  }

  private add(earlier: SimNode[], mayBeClient: boolean): Life {
    const { simulation, report } = this.journal
    const clientMode = mayBeClient && this.random.chance(report.plan.clients)
    const { hardware, settings } = this.conditions.draw(`n${simulation.nodes.length}`)
    const node = simulation.add({
      protocol: this.protocol({ clientMode }),
      settings: { ...settings, clientMode },
      hardware,
      bootstrap: this.random.sample(earlier, BOOTSTRAP_SIZE)
    })
    return this.begin(node)
  }

  private begin(node: SimNode): Life {
    const life = this.checker.model.begin(node)
    this.journal.trace(() => {
      const bootstrap = node.bootstrap.map(({ peer }) => peer).join(', ')
      return `${node.peer} starts${node.settings.clientMode ? ' as a client' : ''} from [${bootstrap}]`
    })
    this.checker.ready(life).onEnd(() => {
      if (life.readyAt < Infinity) this.onReady(life)
    })
    this.workload.greet(life)
    return life
  }
}

function nodesOf(lives: Life[]): SimNode[] {
  return lives.map(({ node }) => node)
}
