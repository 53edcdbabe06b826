import type { Contestant } from '../measure.ts'
import { overlay } from './overlay.ts'

/** Each is loaded on demand, so that a process holds no rival's code. */
type Table = Record<string, () => Promise<Contestant>>

export const BASELINES: Table = {
  'kad-dht': async () => (await import('./kad-dht.ts')).kadDht,
  echo: async () => (await import('./echo.ts')).echo
}

export const OVERLAYS: Table = {
  pyramid: async () => overlay((await import('@libp2p-overlays/pyramid')).pyramid),
  crt: async () => overlay((await import('@libp2p-overlays/crt')).crt),
  rsls: async () => overlay((await import('@libp2p-overlays/rsls')).rsls),
  async hup() {
    const { hup } = await import('@libp2p-overlays/hup')
    // The settled tree, not newcomers behind a proxy
    return overlay((init) => hup({ ...init, stabilityDelay: 0 }))
  }
}
