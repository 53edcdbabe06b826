/** Who holds what in the paper's workload. The paper gives the file types only; the rest is assumed. */
import type { Key } from '@libp2p-overlays/core'
import type { Random } from '@libp2p-overlays/sim'

/** Table 2: each type's share of Gnutella's queries, in percent. Each has 1,000 numbers as values. */
const TYPES = Object.entries({
  ...{ avi: 18.72, mp3: 17.84, mpg: 13.1, ra: 8.5, rm: 2.79, zip: 2.64, mpeg: 2.63 },
  ...{ jpg: 1.9, asf: 1.11, ps: 0.97, mov: 0.95, pdf: 0.51, rar: 0.44, exe: 0.4 },
  ...{ wav: 0.25, doc: 0.21, txt: 0.07, gz: 0.07, html: 0.02, jpeg: 0.02 }
}).map(([type, share], i) => [share, { type, first: 1000 * i + 1 }] as const)

/** As Adar and Huberman found on Gnutella */
const FREE_RIDERS = 0.7
const FEWEST_FILES = 10
const MOST_FILES = 2000

export function drawKey(random: Random): Key {
  const { type = '', first = 0 } = random.weighted(TYPES) ?? {}
  return { type, value: String(first + random.integer(0, 999)) }
}

/** One node's files. Their number has a Pareto distribution, so a few nodes hold most. */
export function drawFiles(random: Random): Key[] {
  if (random.chance(FREE_RIDERS)) return []
  const length = Math.min(Math.floor(FEWEST_FILES / (1 - random.next())), MOST_FILES)
  return Array.from({ length }, () => drawKey(random))
}
