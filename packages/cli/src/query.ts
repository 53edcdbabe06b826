import type { Query } from '@libp2p-overlays/core'
import { numberOf } from '@libp2p-overlays/core/protocol'

/** Bounds that a user has typed are numbers if all of them read as such. */
export function rangeOf(min: string | undefined, max: string | undefined): Query['range'] {
  if ([min, max].some((bound) => Number.isNaN(numberOf(bound ?? '0')))) return { min, max }
  return {
    min: min === undefined ? min : numberOf(min),
    max: max === undefined ? max : numberOf(max)
  }
}
