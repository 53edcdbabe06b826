import type { Status } from '@libp2p-overlays/core/protocol'
import type { Adapter } from '../overlays/adapter.ts'
import type { Random } from '../random.ts'
import type { Checker } from './checker.ts'
import type { Excuses } from './excuses.ts'
import type { Journal } from './journal.ts'
import type { Life, Model } from './model.ts'
import type { Population } from './population.ts'

/** Chooses whom a fault strikes. */
export class Targets {
  /** Nodes that must stay up, because a merge depends on their dial */
  readonly spared = new Set<Life>()

  private readonly adapter: Adapter
  private readonly journal: Journal
  private readonly model: Model
  private readonly excuses: Excuses
  private readonly population: Population
  private readonly random: Random

  constructor(adapter: Adapter, checker: Checker, population: Population, random: Random) {
    this.journal = checker.journal
    this.adapter = adapter
    this.model = checker.model
    this.excuses = checker.excuses
    this.population = population
    this.random = random
  }

  /** Mostly one node, sometimes a few, and now and then a third of them all. */
  anyNodes(): Life[] {
    const living = this.model.living()
    return this.random.sample(living, this.random.pick([1, 1, 1, 1, 2, 3, 3, living.length / 3]))
  }

  /** A node in a routing role, often with those that would take its place. */
  routers(): Life[] {
    return this.succession().slice(0, this.random.pick([1, 1, 2, 4]))
  }

  /** A node in a routing role, or only the root, and all that would take its place. */
  succession({ ofRoot = false } = {}): Life[] {
    const living = this.model.living()
    const statuses = statusesOf(living)
    const isRootsSet = ([peer = '', ...others]: string[]): boolean => {
      const status = statuses.get(peer)
      return (
        others.length > 0 &&
        status !== undefined &&
        this.adapter.arbitrates?.(status, peer) === true
      )
    }
    const sets = this.adapter.routers(statuses).filter((set) => !ofRoot || isRootsSet(set))
    const peers = new Set(this.random.pick(sets))
    return [...peers].flatMap((peer) => living.filter((life) => life.peer === peer))
  }

  /** A node that serves a type under a root, alone or with those that would take its place. */
  head(): Life[] {
    const living = this.model.living()
    const statuses = statusesOf(living)
    const sets = this.adapter.routers(statuses).filter(([peer = '', ...others]) => {
      const status = statuses.get(peer)
      if (status === undefined || others.length === 0) return false
      const serves = this.adapter.servedTypes?.(status).length !== 0
      return serves && this.adapter.arbitrates?.(status, peer) !== true
    })
    const peers = this.random.pick(sets)?.slice(0, this.random.pick([1, 3, 3])) ?? []
    return [...new Set(peers)].flatMap((peer) => living.filter((life) => life.peer === peer))
  }

  either(): Life[] {
    return this.random.chance(0.5) ? this.routers() : this.anyNodes()
  }

  /** Two nodes in either order, which are connected if the first that is drawn has connections. */
  pair(one = this.either()[0]): Life[] {
    if (one === undefined) return []
    const { connections } = one.node
    const others = this.model.living().filter((life) => life !== one)
    const linked = others.filter(({ peer }) => connections.includes(peer))
    const other = this.random.sample(linked.length > 0 ? linked : others, 1)
    return this.random.sample([one, ...other], 2)
  }

  /** A type whose answers depend on these nodes, or else one that they have been in. */
  typeOf(lives: Life[]): string | undefined {
    const served = lives.flatMap(({ node }) => this.adapter.servedTypes?.(node.status()) ?? [])
    return this.random.pick(served.length > 0 ? served : lives.flatMap((life) => life.types()))
  }

  /** The one of these nodes that decides merges for a node, if it is among them. */
  rootOf({ node }: Life, among: Life[]): Life | undefined {
    const status = node.status()
    return among.find(({ peer }) => this.adapter.arbitrates?.(status, peer) === true)
  }

  /** Whether a node is in an overlay whose merges are for another to decide. */
  follows({ node }: Life, { peer }: Life): boolean {
    return this.adapter.arbitrates?.(node.status(), peer) === true
  }

  /** Takes out each of the nodes that the run can do without, and returns those. */
  strike(lives: Life[], takeOut: (life: Life) => void): Life[] {
    return lives.filter((life) => {
      if (this.spared.has(life) || !this.population.canSpare(life)) return false
      const { node, peer } = life
      if (this.adapter.arbitrates?.(node.status(), peer) === true)
        this.excuses.delayMerges(this.journal.stamp())
      takeOut(life)
      return true
    })
  }
}

export function statusesOf(lives: Life[]): Map<string, Status> {
  return new Map(lives.map(({ peer, node }) => [peer, node.status()]))
}

export function namesOf(lives: Life[]): string | undefined {
  return lives.length === 0 ? undefined : lives.map(({ peer }) => peer).join(' ')
}
