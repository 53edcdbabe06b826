import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** Call within `describe`. Returns a function that makes an empty folder, which goes with the suite. */
export function folders() {
  const made = []
  after(() => Promise.all(made.map((folder) => rm(folder, { recursive: true }))))
  return async () => made[made.push(await mkdtemp(join(tmpdir(), 'libp2p-overlays-'))) - 1]
}
