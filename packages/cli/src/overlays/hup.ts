import { hup, type HupPlace, type HupStatus } from '@libp2p-overlays/hup'
import { adapters, type Adapter } from '@libp2p-overlays/sim'
import { chartHeaps } from '../chart/heaps.ts'
import { count } from '../layout.ts'
import type { Paint } from '../terminal.ts'
import { drawBranches } from './branches.ts'
import type { Entry, View } from './entry.ts'

type Place = HupPlace & Pick<View, 'label' | 'resources'>

/** Small, so that a dozen nodes already have a mesh */
const DEMO_TREE_SIZE = 7

const ROLES = { super: 'super node', node: 'node', guest: 'guest' }

export const hupEntry: Entry<HupStatus> = {
  factory: hup,

  forDemo: (init) => hup({ ...init, stabilityDelay: 0, maxTreeSize: DEMO_TREE_SIZE }),

  draw(views, paint) {
    const places = placesOf(views)
    return places
      .filter(({ role }) => role === 'super')
      .flatMap((top) => drawHeap(top, views, paint))
  },

  legend: () => `Each tree hangs from a super node, and the super nodes form a mesh. The more a node
    shares, the higher it sits. The next node is added below the one with the token.`,

  spots: ({ places }) =>
    places.map(({ tree, role, position, capability, parent = '', token }) => ({
      group: tree,
      code: 0,
      groupAddress: '',
      number: position ?? 2 ** 31,
      address: role === 'node' ? `${position}` : role,
      role: ROLES[role],
      leads: role === 'super',
      parent,
      note: capability === undefined ? '' : `capability ${capability}`,
      badge: token === undefined ? '' : 'token'
    })),

  chart: chartHeaps,

  caption: `Each box is a heap: the more a node shares, the higher it sits. Under its name is its
    position, and a dot marks the token. The super nodes, in blue, hang from their mesh.`,

  router(views) {
    const top = placesOf(views).find(({ role }) => role === 'super')
    return top && { label: top.label, role: 'a super node' }
  },

  adapter: adapters.hup as Adapter
}

function placesOf(views: View<HupStatus>[]): Place[] {
  return views.flatMap(({ label, resources, places }) =>
    places.map((at) => ({ ...at, label, resources }))
  )
}

function drawHeap(place: Place, views: View<HupStatus>[], paint: Paint): string[] {
  const { tree, role, label, resources, token, children, guests } = place
  const name = role === 'super' ? paint('cyan', `${label} super node`) : label
  const notes = [
    count(resources, 'resource'),
    ...(token === undefined ? [] : ['token']),
    ...(role === 'guest' ? [role] : [])
  ]
  const below = [...children, ...guests]
    .flatMap((child) => placesOf(views.filter(({ peer }) => peer === child)))
    .filter((child) => child.tree === tree && (child.position ?? Infinity) > (place.position ?? -1))
  return [
    `${name}  ${notes.join(', ')}`,
    ...drawBranches(
      below.map((child) => drawHeap(child, views, paint)),
      paint
    )
  ]
}
