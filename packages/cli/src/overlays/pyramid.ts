import { pyramid, type PyramidStatus } from '@libp2p-overlays/pyramid'
import { adapters, type Adapter } from '@libp2p-overlays/sim'
import { chartPyramid } from '../chart/pyramid.ts'
import { headOf, spotOf } from './clusters.ts'
import type { Entry } from './entry.ts'
import { drawPyramid } from './pyramid-drawing.ts'

/** With a round modulus, an address shows its cluster's code at a glance */
const MAX_TYPES = 100

export const pyramidEntry: Entry<PyramidStatus> = {
  factory: pyramid,

  forDemo: (init) => pyramid({ ...init, maxTypes: MAX_TYPES }),

  draw: drawPyramid,

  legend: () => `Each box is a cluster: its code and type, then the address and name of each member.
    Member j of cluster i has the address i + ${MAX_TYPES}j. The heads form the pyramid.`,

  spots: ({ clusters }) => clusters.map((place) => spotOf(place, place.code, place.address)),

  chart: chartPyramid,

  caption: `Each box is the cluster of one type, with its code. Under a node's name is its address, in
    the cluster's residue class. The heads, in blue, form the pyramid.`,

  router: headOf,

  adapter: adapters.pyramid as Adapter
}
