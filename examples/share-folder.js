/**
 * Shares the files of a folder. Others find one by a fuzzy search of its name, and download it from its
 * holder.
 *
 *   node share-folder.js share FOLDER [ADDRESS]    prints an address, and stays
 *   node share-folder.js get WORDS ADDRESS         saves a match in the current folder
 */
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { identify } from '@libp2p/identify'
import { tcp } from '@libp2p/tcp'
import { lpStream } from '@libp2p/utils'
import { createLibp2p } from 'libp2p'
import { pyramid } from 'libp2p-overlays/pyramid'
import { createReadStream } from 'node:fs'
import { open, readdir, rm } from 'node:fs/promises'
import { basename, join } from 'node:path'

/**
 * The asker sends a name. The holder sends the file in chunks, each when the last is acknowledged, and an
 * empty one at its end.
 */
const DOWNLOAD = '/share-folder/download/1.0.0'
const EMPTY = new Uint8Array()

const [command, subject, ...bootstrap] = process.argv.slice(2)
if (
  subject === undefined ||
  !(command === 'share' || (command === 'get' && bootstrap.length > 0))
) {
  console.error('Usage: share-folder.js share FOLDER [ADDRESS] | get WORDS ADDRESS')
  process.exit(2)
}

const node = await createLibp2p({
  addresses: { listen: command === 'share' ? ['/ip4/127.0.0.1/tcp/0'] : [] },
  transports: [tcp()],
  connectionEncrypters: [noise()],
  streamMuxers: [yamux()],
  services: { identify: identify(), overlay: pyramid({ bootstrap, clientMode: command === 'get' }) }
})
const { overlay } = node.services

async function share(folder) {
  const entries = await readdir(folder, { withFileTypes: true })
  const files = entries.filter((entry) => entry.isFile() && !entry.name.startsWith('.'))
  // The overlay has names in NFC. Only those in this table are ever opened.
  const paths = new Map(files.map(({ name }) => [name.normalize('NFC'), join(folder, name)]))

  await node.handle(DOWNLOAD, async (stream) => {
    const messages = lpStream(stream, { maxDataLength: 1024 })
    const request = await messages.read({ signal: AbortSignal.timeout(10_000) })
    const path = paths.get(new TextDecoder().decode(request.subarray()))
    if (path === undefined) throw new Error('That file is not shared')
    for await (const chunk of createReadStream(path)) {
      await messages.write(chunk)
      await messages.read({ signal: AbortSignal.timeout(30_000) })
    }
    await messages.write(EMPTY)
    await stream.close()
  })
  await overlay.announce([...paths.keys()].map((value) => ({ type: 'file', value })))
  console.log(`sharing ${paths.size} files at ${node.getMultiaddrs()[0]}`)
}

async function download({ value, multiaddrs }) {
  const messages = lpStream(await node.dialProtocol(multiaddrs, DOWNLOAD))
  await messages.write(new TextEncoder().encode(value))
  // The name is a peer's: it must not leave this folder, be hidden, or replace a file
  const name = basename(value).replace(/^\.|\p{Cc}/gu, '_')
  const file = await open(name, 'wx')
  try {
    for (let chunk; (chunk = await messages.read()).length > 0;) {
      await file.appendFile(chunk.subarray())
      await messages.write(EMPTY)
    }
  } catch (error) {
    await rm(name)
    throw error
  } finally {
    await file.close()
  }
  console.log(`saved ${name}`)
}

async function get(fuzzy) {
  for await (const match of overlay.search({ type: 'file', fuzzy })) return download(match)
  throw new Error(`Nobody has a file like "${fuzzy}"`)
}

try {
  await (command === 'share' ? share(subject) : get(subject))
} catch (error) {
  console.error(error.message)
  process.exitCode = 1
}
if (command === 'get' || process.exitCode === 1) await node.stop()
