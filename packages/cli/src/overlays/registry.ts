import { UsageError } from '../errors.ts'
import type { Flag } from '../flags.ts'
import { crtEntry } from './crt.ts'
import type { Entry, Registry } from './entry.ts'
import { hupEntry } from './hup.ts'
import { pyramidEntry } from './pyramid.ts'
import { rslsEntry } from './rsls.ts'

export const overlays: Registry = {
  pyramid: pyramidEntry,
  crt: crtEntry,
  rsls: rslsEntry,
  hup: hupEntry
}

export const DEFAULT_OVERLAY = 'pyramid'

export const OVERLAY_FLAG: Flag = {
  value: 'NAME',
  help: `One of: ${Object.keys(overlays).join(', ')} (default ${DEFAULT_OVERLAY})`
}

export function entryOf(registry: Registry, name: string): Entry {
  const entry = Object.hasOwn(registry, name) ? registry[name] : undefined
  if (entry !== undefined) return entry
  const names = Object.keys(registry).join(', ')
  throw new UsageError(`No overlay is called "${name}". Choose from: ${names}.`)
}
