/**
 * Chooses the keys under which an overlay keeps its records.
 *
 * datastore-fs uses a key as a file's path, and the prefix of a query as a glob pattern. So a name that
 * is not safe as both is replaced by its hash. The first release put every name into its keys. Its
 * records are never moved, so there is no migration that a crash could interrupt.
 */
import { sha256 } from '@noble/hashes/sha2.js'
import { Key, type Datastore } from 'interface-datastore'
import { fromString } from 'uint8arrays/from-string'
import { toString } from 'uint8arrays/to-string'
import { entryName, entryNumber, PEERS } from './names.ts'

const ROOT = '/overlays/'
const MAX_FILE_NAME_BYTES = 255

/** Lower-case letters, digits, escapes and harmless punctuation, with no dot at either end */
const PORTABLE = /^(?!\.)([a-z\d._-]|%[\dA-F]{2})+(?<!\.)$/
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/
/** What makes datastore-fs miss a name's records when it is asked for their prefix */
const BREAKS_GLOB = /[()]|^!\*/

/** A search for entries that cannot be listed gives up after this many absent numbers in a row */
const MAX_MISSES = 4096

export interface Location {
  /** New records are written under this prefix */
  prefix: string
  /** The key of each record that exists, by the record's name */
  keys: Map<string, string>
  /** The prefix of another name's records, if this datastore cannot tell that name from ours */
  lookalike: string | undefined
  /** Whether the first release may have missed these records, and numbered entries from 0 at each start */
  renumbered: boolean
}

export async function locate(
  datastore: Datastore,
  overlay: string,
  name: string
): Promise<Location> {
  const encoded = encodeURIComponent(name)
  const plain = `${ROOT}${overlay}/${encoded}/`
  // No encoded name has an equals sign, so no name can spell the hash of another
  const hashed = `${ROOT}${overlay}/sha256=${toString(sha256(fromString(name)), 'base16')}/`

  // This listing has no name in its pattern, and spells each folder as it was created
  const listed = await list(datastore, ROOT)
  const inUse = [hashed, plain].find((prefix) => listed.some((key) => key.startsWith(prefix)))
  const lookalike = inUse === undefined ? await findLookalike(datastore, listed, plain) : undefined
  const prefix = inUse ?? (isPortable(encoded) && lookalike === undefined ? plain : hashed)

  // Records in a hidden folder are only read. A newer record of the same name takes precedence.
  const isHidden = encoded.startsWith('.') && prefix === hashed
  const hidden = isHidden ? await findHidden(datastore, listed, overlay, encoded) : []
  const keys = new Map([
    ...hidden.map((record) => [record, plain + record] as const),
    ...namesUnder(prefix, listed).map((record) => [record, prefix + record] as const)
  ])
  return { prefix, keys, lookalike, renumbered: BREAKS_GLOB.test(encoded) }
}

function isPortable(encoded: string): boolean {
  return (
    encoded.length <= MAX_FILE_NAME_BYTES && PORTABLE.test(encoded) && !WINDOWS_DEVICE.test(encoded)
  )
}

/** On a file system that ignores case, our prefix may lead into a folder that another name has made. */
async function findLookalike(
  datastore: Datastore,
  listed: string[],
  prefix: string
): Promise<string | undefined> {
  const key = listed.find((each) => each.toLowerCase().startsWith(prefix.toLowerCase()))
  if (key === undefined) return undefined
  const isSameFolder = await datastore.has(new Key(prefix + key.slice(prefix.length)))
  return isSameFolder ? key.slice(0, prefix.length) : undefined
}

/** The names of the records that datastore-fs holds for a name that begins with a dot. */
async function findHidden(
  datastore: Datastore,
  listed: string[],
  overlay: string,
  encoded: string
): Promise<string[]> {
  if (encoded === '.' || encoded === '..') {
    // These files landed one or two folders higher, beside the folders of other names
    const names = namesUnder(encoded === '.' ? `${ROOT}${overlay}/` : ROOT, listed)
    return names.filter((name) => name === PEERS || entryNumber(name) !== undefined)
  }
  if (encoded.length > MAX_FILE_NAME_BYTES) return []
  const prefix = `${ROOT}${overlay}/${encoded}/`
  if (!BREAKS_GLOB.test(encoded)) return namesUnder(prefix, await list(datastore, prefix))

  // No query reaches this folder, so each record has to be asked for by its name
  const names = (await datastore.has(new Key(prefix + PEERS))) ? [PEERS] : []
  for (let number = 0, end = MAX_MISSES; number < end; number++) {
    if (!(await datastore.has(new Key(prefix + entryName(number))))) continue
    names.push(entryName(number))
    end = number + 1 + MAX_MISSES
  }
  return names
}

async function list(datastore: Datastore, prefix: string): Promise<string[]> {
  const keys: string[] = []
  for await (const key of datastore.queryKeys({ prefix })) keys.push(key.toString())
  return keys
}

function namesUnder(prefix: string, keys: string[]): string[] {
  return keys.filter((key) => key.startsWith(prefix)).map((key) => key.slice(prefix.length))
}
