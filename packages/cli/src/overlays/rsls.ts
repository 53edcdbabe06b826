import { rsls, type RslsStatus } from '@libp2p-overlays/rsls'
import { adapters, type Adapter } from '@libp2p-overlays/sim'
import { chartScopes } from '../chart/scopes.ts'
import type { Paint } from '../terminal.ts'
import { drawBranches } from './branches.ts'
import { headOf, spotOf } from './clusters.ts'
import type { Entry } from './entry.ts'

interface Leaf {
  id: string
  text: string
}

export const rslsEntry: Entry<RslsStatus> = {
  factory: rsls,

  forDemo: (init) => rsls(init),

  draw(views, paint) {
    const places = views.flatMap(({ label, clusters }) => clusters.map((at) => ({ ...at, label })))
    const types = new Set(places.toSorted((a, b) => a.code - b.code).map(({ type }) => type))
    return [...types].flatMap((type) => {
      const leaves = places.flatMap(({ id, label, role, entries, ...at }) => {
        const name = role === 'member' ? label : paint('cyan', `${label} head`)
        return at.type === type && id !== undefined
          ? [{ id, text: `${name}, ${entries} indexed` }]
          : []
      })
      const [top = '', ...rest] = drawTree(leaves, '', paint)
      return [paint('bold', type) + top, ...rest]
    })
  },

  legend: () => `Each tree is a scope. A member's id is the path to its leaf, and it indexes the
    values whose SHA-256 begins with that id. The first bit does not count, so each
    half of a tree has all values.`,

  spots: ({ clusters }) =>
    clusters.flatMap(({ id, entries, ...place }) =>
      id === undefined ? [] : { ...spotOf(place, '', id), note: `indexes ${entries}` }
    ),

  chart: chartScopes,

  caption: `Each box is the scope of one type. Under a node's name is its id, the path to its leaf: it
    indexes the values whose SHA-256 begins so, but for the first bit. The blue node heads the scope.`,

  router: headOf,

  adapter: adapters.rsls as Adapter
}

/** The first line goes on from the prefix itself. */
function drawTree(leaves: Leaf[], prefix: string, paint: Paint): string[] {
  const below = leaves.filter(({ id }) => id.startsWith(prefix))
  const leaf = below.find(({ id }) => id === prefix)
  if (leaf !== undefined || below.length === 0) return [`  ${leaf?.text ?? 'nobody'}`]
  const branches = ['0', '1'].map((bit) => {
    const [top = '', ...rest] = drawTree(below, prefix + bit, paint)
    return [prefix + bit + top, ...rest]
  })
  return ['', ...drawBranches(branches, paint)]
}
