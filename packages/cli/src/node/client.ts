/** What the commands share that join an overlay for one call. */
import type { Overlay } from '@libp2p-overlays/core'
import type { Context } from '../command.ts'
import { NegativeResult, UsageError } from '../errors.ts'
import type { Flag, Flags } from '../flags.ts'
import { columns } from '../layout.ts'
import { plain } from '../text.ts'
import { PLACE_FLAGS, placeOf } from './place.ts'

const DEFAULT_SECONDS = 30
/** A member that is there answers at once, so a wrong address need not take the whole time-out */
const JOIN_SECONDS = 10

export const CLIENT_FLAGS: Record<string, Flag> = {
  ...PLACE_FLAGS,
  timeout: {
    value: 'SECONDS',
    help: `How long to wait (default ${JOIN_SECONDS} to join, then ${DEFAULT_SECONDS} for an answer)`
  },
  json: { help: 'Print one object a line' }
}

export const EXAMPLE_PLACE = '--bootstrap /ip4/127.0.0.1/tcp/4001'

type Call<T> = (overlay: Overlay, options: { signal?: AbortSignal }) => T

/** Joins in `clientMode`, makes a call, and leaves. */
export async function visit(
  flags: Flags,
  context: Context,
  call: Call<Promise<void>>
): Promise<void> {
  const { overlays, terminal } = context
  const place = placeOf(flags, overlays)
  const seconds = flags.integer('timeout', 1, 86_400)
  if (place.bootstrap.length === 0) {
    throw new UsageError('--bootstrap is missing. Give it the address that "overlays node" prints.')
  }
  const { join, startNode } = await import('./start.ts')
  const node = await startNode(place, { clientMode: true, persist: false })
  try {
    await join(node, place, AbortSignal.timeout(1000 * (seconds ?? JOIN_SECONDS)), terminal)
    const signal = AbortSignal.timeout(1000 * (seconds ?? DEFAULT_SECONDS))
    await terminal.during('Waiting for the overlay', call(node.services.overlay, { signal }))
  } catch (cause) {
    const { name, message } = cause as Error
    if (name === 'InvalidParametersError') throw new UsageError(`${message}.`, { cause })
    if (name !== 'IncompleteResultError' && name !== 'TimeoutError') throw cause
    throw new Error(`${message}, so the result is incomplete. Try again, or raise --timeout.`, {
      cause
    })
  } finally {
    await node.stop()
  }
}

export interface Listing<T> {
  results: Call<AsyncIterable<T>>
  headings: string[]
  row(result: T): string[]
  object(result: T): object
  /** What to say if there is no result */
  nothing: string
}

/** Prints the results of a call: as they come in JSON, or else in order at the end. */
export function list<T>(flags: Flags, context: Context, listing: Listing<T>): Promise<void> {
  const { terminal } = context
  return visit(flags, context, async (overlay, options) => {
    const rows: string[][] = []
    let found = false
    try {
      for await (const result of listing.results(overlay, options)) {
        found = true
        if (flags.has('json')) terminal.json(listing.object(result))
        else rows.push(listing.row(result).map(plain))
      }
    } finally {
      const { compare } = new Intl.Collator('en', { numeric: true })
      rows.sort((a, b) => compare(a.join(), b.join()))
      if (rows.length > 0) terminal.print(columns([listing.headings, ...rows]).join('\n'))
    }
    if (!found) throw new NegativeResult(listing.nothing)
  })
}
