import type { Contestant } from '../measure.ts'
import { overlay, type Factory } from './overlay.ts'

/** Each is loaded on demand, so that a process holds no rival's code. */
type Table<T = Contestant> = Record<string, () => Promise<T>>

export const BASELINES: Table = {
  'kad-dht': async () => (await import('./kad-dht.ts')).kadDht,
  gossipsub: async () => (await import('./gossipsub.ts')).gossip,
  'kad-dht + gossipsub': async () => (await import('./both.ts')).both,
  echo: async () => (await import('./echo.ts')).echo
}

export const FACTORIES: Table<Factory> = {
  pyramid: async () => (await import('@libp2p-overlays/pyramid')).pyramid,
  crt: async () => (await import('@libp2p-overlays/crt')).crt,
  rsls: async () => (await import('@libp2p-overlays/rsls')).rsls,
  async hup() {
    const { hup } = await import('@libp2p-overlays/hup')
    // The settled tree, not newcomers behind a proxy
    return (init) => hup({ ...init, stabilityDelay: 0 })
  }
}

export const OVERLAYS: Table = Object.fromEntries(
  Object.entries(FACTORIES).map(([name, load]) => [name, async () => overlay(await load())])
)
