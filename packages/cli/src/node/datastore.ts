/** The LevelDB in a data directory, set up so that what the overlay has stored survives a power cut. */
import { LevelDatastore } from 'datastore-level'
import { existsSync } from 'node:fs'
import { mkdtemp, readdir, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf } from '../errors.ts'
import { makeFolder, syncFile, syncFolder } from './sync.ts'

type Key = Parameters<LevelDatastore['put']>[0]

/**
 * Waits until each of the overlay's records is on the disk. Everything else in the datastore is libp2p's
 * cache of peers. That is written with each new connection, which should not have to wait for the disk.
 */
class SyncedDatastore extends LevelDatastore {
  override async put(...args: Parameters<LevelDatastore['put']>): Promise<Key> {
    const [key, value] = args
    if (!key.toString().startsWith('/overlays/')) return super.put(...args)
    await this.db.put(key.toString(), value, { sync: true })
    return key
  }

  /** The inherited method would drop the cause of a failure. */
  override async open(): Promise<void> {
    try {
      await this.db.open({ compression: false })
    } catch (error) {
      throw (error as Error).cause ?? error
    }
  }
}

export async function openDatastore(folder: string): Promise<LevelDatastore> {
  const path = join(folder, 'datastore')
  try {
    await makeFolder(folder)
    if (!existsSync(path)) await create(path)
    const datastore = new SyncedDatastore(path)
    await datastore.open()
    // Each time that LevelDB opens, it begins a new log and replaces the file that names its manifest
    await syncFolder(path)
    await syncFolder(folder)
    return datastore
  } catch (cause) {
    const lines = [`Could not open ${folder}: ${messageOf(cause)}`, ...adviceOn(cause, path)]
    throw new Error(lines.join('\n'), { cause })
  }
}

/** An error with no code comes from neither the file system nor LevelDB, and gives its own advice. */
function adviceOn(error: unknown, path: string): string[] {
  const { code } = error as NodeJS.ErrnoException
  if (code === undefined) return []
  return code === 'LEVEL_CORRUPTION'
    ? [`${path} is damaged. Restore it, or remove it to begin without resources.`]
    : ['--data-dir needs a folder that you can write to, and that no other node is using.']
}

/**
 * LevelDB does not sync the first manifest of a new database, and cannot open one whose manifest is empty.
 * So the database is made under another name, and gets its own once all of it is on the disk.
 */
async function create(path: string): Promise<void> {
  const draft = await mkdtemp(`${path}.new-`)
  try {
    const datastore = new SyncedDatastore(draft)
    await datastore.open()
    await datastore.close()
    for (const file of await readdir(draft)) await syncFile(join(draft, file))
    await syncFolder(draft)
    await rename(draft, path)
  } catch (error) {
    // Another process may have been first. The database's lock then decides which of the two runs.
    if (!existsSync(path)) throw error
  } finally {
    await rm(draft, { recursive: true, force: true })
  }
}
