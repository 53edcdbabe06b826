/** A folder that keeps a node's identity, and libp2p's datastore with the node's resources. */
import { generateKeyPair, privateKeyFromProtobuf, privateKeyToProtobuf } from '@libp2p/crypto/keys'
import type { PrivateKey } from '@libp2p/interface'
import type { LevelDatastore } from 'datastore-level'
import { existsSync } from 'node:fs'
import { readFile, rename, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { fromString, toString } from 'uint8arrays'
import { openDatastore } from './datastore.ts'
import { syncFolder } from './sync.ts'

const FORMAT_VERSION = 1

export interface DataDir {
  privateKey: PrivateKey
  datastore: LevelDatastore
}

export async function openDataDir(folder: string): Promise<DataDir> {
  // Its lock comes first, so that two processes cannot both write an identity
  const datastore = await openDatastore(folder)
  try {
    return { datastore, privateKey: await identityIn(join(folder, 'identity.json')) }
  } catch (error) {
    await datastore.close()
    throw error
  }
}

async function identityIn(file: string): Promise<PrivateKey> {
  if (existsSync(file)) return parseIdentity(await readFile(file, 'utf8'), file)
  const key = await generateKeyPair('Ed25519')
  const privateKey = toString(privateKeyToProtobuf(key), 'base64pad')
  const text = `${JSON.stringify({ version: FORMAT_VERSION, privateKey })}\n`
  await writeFile(`${file}.new`, text, { mode: 0o600, flush: true })
  await rename(`${file}.new`, file)
  await syncFolder(dirname(file))
  return key
}

function parseIdentity(text: string, file: string): PrivateKey {
  let version: unknown
  try {
    const stored = JSON.parse(text) as { version: unknown; privateKey: string }
    version = stored.version
    if (version === FORMAT_VERSION) {
      return privateKeyFromProtobuf(fromString(stored.privateKey, 'base64pad'))
    }
  } catch {
    // The parser's message would quote the key
  }
  throw new Error(
    typeof version === 'number' && version > FORMAT_VERSION
      ? `${file} has format version ${version}, and this release reads up to ${FORMAT_VERSION}. Run the release that wrote it.`
      : `${file} is damaged, and is left as it is. Restore it, or remove it to get a new identity.`
  )
}
