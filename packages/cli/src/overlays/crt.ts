import { solveSystem, type Congruence } from '@libp2p-overlays/addressing'
import { crt, type CrtStatus } from '@libp2p-overlays/crt'
import { adapters, type Adapter } from '@libp2p-overlays/sim'
import { chartRing } from '../chart/ring.ts'
import { headOf, spotOf } from './clusters.ts'
import { drawRing } from './crt-drawing.ts'
import type { Entry } from './entry.ts'

/** The paper's example, and then the least moduli that can go with it */
const EXAMPLE = [
  { b: 2n, m: 3n },
  { b: 3n, m: 5n },
  { b: 2n, m: 7n }
]
const MORE = [2n, 11n, 13n, 17n, 19n, 23n, 29n].map((m) => ({ b: 1n, m }))

/** No more than are needed, since each makes the addresses longer. */
function congruencesFor(types: number): Congruence[] {
  const all = [...EXAMPLE, ...MORE].map((congruence) => ({ a: 1n, ...congruence }))
  return all.slice(0, Math.max(types, EXAMPLE.length))
}

export const crtEntry: Entry<CrtStatus> = {
  factory: crt,

  forDemo: (init, types) => crt({ ...init, congruences: congruencesFor(types) }),

  draw: drawRing,

  legend(types) {
    const { common, product, groups } = solveSystem(congruencesFor(types))
    const congruences = groups.map(({ x, m }) => `${x} mod ${m}`).join(', ')
    return `Each box is a group: its level-1 address and type, then the level-2 address and name of
      each member. Group i has the address ${common} + ${product}i. The members' addresses are,
      group by group, ${congruences}. The arrows are the heads' transit ring; any two heads can
      also talk directly.`
  },

  spots: ({ clusters }) => clusters.map((place) => spotOf(place, place.level1, place.level2)),

  chart: chartRing,

  caption: `Each box is the group of one type, with its level-1 address. Under a node's name is its
    level-2 address. The heads, in blue, form the ring, and also talk directly.`,

  router: headOf,

  adapter: adapters.crt as Adapter
}
