import type { Limits } from '../interface.ts'
import type { Limit } from '../wire/core.ts'
import type { Host } from './host.ts'
import { DEFAULT_SETTINGS, type Settings } from './settings.ts'

/** The options that all members of an overlay should have in common */
const SHARED = [
  'maxTypeBytes',
  'maxValueBytes',
  'maxDataBytes',
  'maxBroadcastBytes',
  'maxResources',
  'maxTypesPerPeer',
  'failureTimeout'
] as const

const SIZES = SHARED.filter((option) => option.endsWith('Bytes')) as (keyof Limits)[]

/** Reads the limits that another node has sent. Those that it has left out are the defaults. */
export function limitsFrom({ changed }: { changed: Limit[] }): Settings {
  const told = changed.filter(({ option }) => (SHARED as readonly string[]).includes(option))
  return {
    ...DEFAULT_SETTINGS,
    ...Object.fromEntries(told.map(({ option, value }) => [option, value]))
  }
}

/**
 * The limits of the overlay that this node is in, which are those of its root. A call that is within
 * this node's own limits but beyond these is refused locally, before anything is sent.
 */
export class OverlayLimits {
  /**
   * The lower of this node's and the overlay's value for each size limit. Absent if none of the
   * overlay's is lower.
   */
  stricter: Limits | undefined

  private readonly host: Pick<Host, 'emit'>
  private readonly settings: Settings
  private reported = ''

  constructor(host: Pick<Host, 'emit'>, settings: Settings) {
    this.host = host
    this.settings = settings
  }

  /** What this node tells others of its own limits. The wire leaves out the defaults. */
  own(): { changed: Limit[] } {
    const changed = SHARED.filter((option) => this.settings[option] !== DEFAULT_SETTINGS[option])
    return { changed: changed.map((option) => ({ option, value: this.settings[option] })) }
  }

  /**
   * Takes on the root's limits, and warns if they differ from this node's.
   *
   * @param told - Absent if the root, or a node on the way from it, runs a release that does not send
   * its limits
   */
  adopt(told: { changed: Limit[] } | undefined): void {
    const { host, settings } = this
    const theirs = told === undefined ? settings : limitsFrom(told)

    const lower = SIZES.filter((option) => theirs[option] < settings[option])
    const lowered = Object.fromEntries(lower.map((option) => [option, theirs[option]]))
    this.stricter = lower.length === 0 ? undefined : { ...settings, ...lowered }

    const differences = SHARED.filter((option) => theirs[option] !== settings[option])
      .map((option) => `${option} is ${settings[option]} here and ${theirs[option]} there`)
      .join(', ')
    if (differences === '' || differences === this.reported) return
    this.reported = differences
    host.emit({
      kind: 'warning',
      message: `This node's limits differ from those of its overlay's root: ${differences}. Give all members the same.`
    })
  }
}
