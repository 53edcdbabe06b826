/** What one holder's resources cost an overlay. */
import type { Overlay, Resource } from '@libp2p-overlays/core'
import type { Factory } from '../contestants/overlay.ts'
import { heapBytes } from '../heap.ts'
import { measure } from '../measure.ts'
import { Nodes } from '../nodes.ts'

const TYPE = 'file'
const VALUE_BYTES = 32
const BATCH = 1000
const LOOKUPS = 3000

export interface Cost {
  announceMs: number
  lookupMs: number
  /** Of all nodes together */
  bytes: number
  /** The same for one resource, beyond one copy of its value */
  overheadBytes: number
}

/** Scattered, so that they do not arrive in the index's order. */
function resourceOf(i: number, type = TYPE): Resource {
  const scattered = (Math.imul(i, 0x9e3779b1) >>> 0).toString(36)
  return { type, value: `${scattered} report ${i}`.padEnd(VALUE_BYTES, '.') }
}

async function announce(holder: Overlay, count: number, type = TYPE): Promise<void> {
  for (let from = 0; from < count; from += BATCH) {
    const length = Math.min(BATCH, count - from)
    await holder.announce(Array.from({ length }, (_, i) => resourceOf(from + i, type)))
  }
}

async function expectOne(matches: AsyncIterable<Resource>, value: string): Promise<void> {
  const found = []
  for await (const match of matches) found.push(match.value)
  if (found.join() !== value) throw new Error(`Wrong result: [${found.join()}] for "${value}"`)
}

export async function costOf(factory: Factory, count: number): Promise<Cost> {
  const nodes = new Nodes<{ overlay: Overlay }>()
  const add = async (): Promise<Overlay> =>
    (await nodes.add({ overlay: factory({ bootstrap: nodes.all[0]?.getMultiaddrs() }) })).services
      .overlay
  try {
    const [head, holder, asker] = [await add(), await add(), await add()]
    const lookUp = (type: string, of: number): ReturnType<typeof measure> =>
      measure(
        'lookup',
        Array.from({ length: LOOKUPS }, (_, i) => resourceOf((i * 7919) % of, type)),
        { run: (key) => expectOne(asker.lookup(key), key.value), messages: () => 0 }
      )

    // Cold code would flatter the ratios, by making the small load look dear
    await head.join('warm-up')
    await announce(holder, Math.min(count, 10_000), 'warm-up')
    await lookUp('warm-up', Math.min(count, 10_000))
    await holder.leave('warm-up')
    await head.join(TYPE)
    await holder.join(TYPE)

    const before = await heapBytes()
    const startedAt = performance.now()
    await announce(holder, count)
    const announceMs = performance.now() - startedAt
    const { value } = resourceOf(0)
    await expectOne(asker.search({ type: TYPE, prefix: value }), value)
    const bytes = (await heapBytes()) - before
    const { medianMs } = await lookUp(TYPE, count)
    return { announceMs, lookupMs: medianMs, bytes, overheadBytes: bytes / count - VALUE_BYTES }
  } finally {
    await nodes.stop()
  }
}
