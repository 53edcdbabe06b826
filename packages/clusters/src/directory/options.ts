import type { Settings } from '@libp2p-overlays/core/protocol'
import { FANOUT_RANGE } from '../group/index.ts'

export interface ClustersInit {
  /**
   * The most members of a cluster that this node sends one message to. Members with a higher value are
   * placed nearer the head. From 2 to 256.
   *
   * @default 16, or half of maxLinks if that is less
   */
  fanout?: number
  /**
   * The most types that the overlay may have. Give all members the same.
   *
   * @default 1024
   */
  maxTypes?: number
}

export const DEFAULT_MAX_TYPES = 1024
const DEFAULT_FANOUT = 16

/** The bound on `maxTypes` keeps the head table within what the wire takes. */
export const CLUSTERS_OPTIONS = { fanout: FANOUT_RANGE, maxTypes: { min: 1, max: 65_536 } }

export function fanoutOf({ fanout }: ClustersInit, { maxLinks }: Settings): number {
  return fanout ?? Math.min(DEFAULT_FANOUT, Math.max(2, Math.floor(maxLinks / 2)))
}
