import type { Flag, Flags } from '../flags.ts'

export const MAP_FLAGS: Record<string, Flag> = {
  ui: { help: 'Serve a live map of the overlay on 127.0.0.1' },
  'ui-port': { value: 'PORT', help: 'The same, on this port instead of a free one' }
}

/** Undefined if there is to be no map. */
export function mapPortOf(flags: Flags): number | undefined {
  return flags.integer('ui-port', 0, 65_535) ?? (flags.has('ui') ? 0 : undefined)
}
