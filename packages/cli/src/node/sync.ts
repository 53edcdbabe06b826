/** Makes sure that files and folders are on the disk, where a power cut cannot take them. */
import { mkdir, open } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'

/** Windows and some network drives cannot sync a folder, and one that may not be read cannot be opened */
const CANNOT_SYNC = new Set(['EACCES', 'EINVAL', 'EISDIR', 'ENOTSUP', 'EPERM'])

export async function syncFile(file: string): Promise<void> {
  await sync(file, 'r+')
}

/** A file that was created or renamed can still vanish until its folder has been synced. */
export async function syncFolder(folder: string): Promise<void> {
  try {
    await sync(folder, 'r')
  } catch (error) {
    if (!CANNOT_SYNC.has((error as NodeJS.ErrnoException).code ?? '')) throw error
  }
}

/** Makes a folder that only this user can enter, with any folders above it that are missing. */
export async function makeFolder(path: string): Promise<void> {
  const folder = resolve(path)
  const topmost = await mkdir(folder, { recursive: true, mode: 0o700 })
  if (topmost === undefined) return
  for (let made = folder; made.startsWith(topmost); made = dirname(made)) {
    await syncFolder(dirname(made))
  }
}

async function sync(path: string, flags: string): Promise<void> {
  const handle = await open(path, flags)
  try {
    await handle.sync()
  } finally {
    await handle.close()
  }
}
