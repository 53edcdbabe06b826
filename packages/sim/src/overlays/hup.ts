import { hupProtocol } from '@libp2p-overlays/hup/protocol'
import type { HupMachine, HupPlace, HupStatus } from '@libp2p-overlays/hup/protocol'
import type { Adapter, Statuses } from './adapter.ts'
import { clusterFlaws, isRoot } from './clusters.ts'

type Place = HupPlace & { peer: string }

export const hup: Adapter<HupStatus> = {
  standard: () => hupProtocol(),

  varied(random) {
    const shared = {
      arity: random.pick([2, 2, 4]),
      stabilityDelay: random.pick([undefined, undefined, 0, 1000]),
      maxTreeSize: random.pick([undefined, undefined, 8, 32])
    }
    const volunteers = random.pick([0, 0, 0.05])
    return ({ clientMode }) =>
      hupProtocol({ ...shared, superNode: random.chance(volunteers) && !clientMode })
  },

  routers(statuses) {
    const places = placesOf(statuses)
    const supers = places.filter(({ role }) => role === 'super')
    const withFamily = ({ peer, children, guests }: Place): string[] => [
      peer,
      ...children,
      ...guests
    ]
    return [
      supers.map(({ peer }) => peer),
      ...supers.map(({ peer, successors }) => [peer, ...successors]),
      ...places.filter(({ token }) => token !== undefined).map(withFamily),
      ...places.filter(({ position = Infinity }) => position < 7).map(withFamily)
    ]
  },

  arbitrates: isRoot,

  *flaws(statuses) {
    const places = placesOf(statuses)
    const roots = new Set([...statuses.values()].map(({ root }) => root))
    if (roots.size > 1 || !statuses.has([...roots][0] ?? ''))
      yield `the roots are ${[...roots].join(', ')}`
    const supers = places.filter(({ role }) => role === 'super')
    for (const [peer, { mesh, places: own }] of statuses) {
      if (own.length === 0) yield `${peer} is in no tree`
      if (own.some(({ role }) => role === 'super') && describe(mesh) !== describe(supers)) {
        yield `${peer} has the mesh ${describe(mesh)}, but it is ${describe(supers)}`
      }
    }
    for (const tree of new Set(places.map((place) => place.tree))) {
      for (const flaw of treeFlaws(places.filter((place) => place.tree === tree)))
        yield `in tree ${tree}, ${flaw}`
    }
  },

  *innerFlaws(machines) {
    const nodes = [...machines] as [string, HupMachine][]
    yield* clusterFlaws(
      new Map(nodes.map(([peer, { directory, holdings }]) => [peer, directory.status(holdings)]))
    )
    for (const [peer, { index }] of nodes) {
      const { trees } = index
      for (const { group, links, subtree, heap } of trees.all()) {
        const rank = group.member?.rank
        if (heap === undefined && rank !== trees.capability.rank) {
          yield `${peer} has the rank ${String(rank)}, not ${trees.capability.rank}`
        }
        if (heap === undefined) continue
        const checksums = new Set(
          links?.children.flatMap(({ edge }) => subtree.summaryOf(edge)?.checksum ?? [])
        )
        for (const member of heap.unskipped(checksums)) {
          if (member !== peer) yield `${peer} has no summary of a branch that covers ${member}`
        }
      }
    }
  }
}

function placesOf(statuses: Statuses<HupStatus>): Place[] {
  return [...statuses].flatMap(([peer, { places }]) => places.map((place) => ({ ...place, peer })))
}

function describe(mesh: HupStatus['mesh']): string {
  return `[${mesh
    .map(({ tree, peer }) => `${tree} ${peer}`)
    .sort()
    .join(', ')}]`
}

/** One tree is full level by level, in heap order, and linked along each level, and has one token. */
function* treeFlaws(places: Place[]): Generator<string> {
  const heap = places
    .filter(({ position }) => position !== undefined)
    .sort((a, b) => (a.position ?? 0) - (b.position ?? 0))
  const [top] = heap
  if (top === undefined || heap.some(({ position }, i) => position !== i)) {
    yield `the positions are [${heap.map(({ position, peer }) => `${String(position)} ${peer}`).join(', ')}]`
    return
  }
  // Where the top has all there are, nothing tells whether it has room for more
  const arity = top.children.length + (top.token === undefined ? 0 : 1)
  const parentAt = (position: number): Place | undefined => heap[Math.floor((position - 1) / arity)]
  const depthOf = (position: number): number =>
    position === 0 ? 0 : 1 + depthOf(Math.floor((position - 1) / arity))
  const beside = (a: number, b: number): string | undefined =>
    b >= 0 && depthOf(a) === depthOf(b) ? heap[b]?.peer : undefined

  for (const [
    i,
    { peer, parent, children, left, right, capability = 0, token }
  ] of heap.entries()) {
    const below = heap.slice(i * arity + 1, i * arity + 1 + arity).map((child) => child.peer)
    const links = [parentAt(i)?.peer, beside(i, i - 1), beside(i, i + 1), below].join(' ')
    const own = [parent, left, right, children].join(' ')
    if (own !== links) yield `${peer} has the links "${own}", not "${links}"`
    if (capability > (parentAt(i)?.capability ?? Infinity))
      yield `${peer} is more capable than its parent`
    const holder = parentAt(heap.length)?.peer === peer
    if (holder !== (token !== undefined)) yield `${peer} ${holder ? 'lacks the' : 'has a'} token`
  }

  const byPeer = new Map(places.map((place) => [place.peer, place]))
  for (const { peer, role, parent = '', guests, superNode } of places) {
    if (superNode !== top.peer) yield `${peer} follows ${superNode}, not ${top.peer}`
    if (role === 'guest' && byPeer.get(parent)?.guests.includes(peer) !== true)
      yield `${peer} has no proxy`
    for (const guest of guests)
      if (byPeer.get(guest)?.parent !== peer) yield `${peer} has ${guest} as a guest`
  }
}
