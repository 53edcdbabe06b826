import type { Adapter } from './adapter.ts'
import { crt } from './crt.ts'
import { hup } from './hup.ts'
import { pyramid } from './pyramid.ts'
import { rsls } from './rsls.ts'

export const adapters: Readonly<Record<string, Adapter>> = { pyramid, crt, rsls, hup }

export function adapterOf(overlay: string | Adapter): Adapter {
  if (typeof overlay !== 'string') return overlay
  const adapter = Object.hasOwn(adapters, overlay) ? adapters[overlay] : undefined
  if (adapter !== undefined) return adapter
  throw new RangeError(`No overlay is called ${overlay}. Try ${Object.keys(adapters).join(', ')}`)
}
