import { pyramid } from '@libp2p-overlays/pyramid'
import { testnet } from '@libp2p-overlays/testnet'
import { collect } from './nodes.js'

export const album = (value) => ({ type: 'album', value })

export const entryKey = (number, name = 'default') =>
  `/overlays/pyramid/${name}/journal/${String(number).padStart(16, '0')}`

/**
 * Starts a node on the datastore, hands it to `work`, and stops it. Returns what `work` returned.
 * libp2p still writes its own peer record after it has stopped. That write is awaited or dropped here,
 * so that the caller may change or remove the datastore's files.
 */
export async function withNode(datastore, init, work, overlay = pyramid) {
  const writes = []
  let stopped = false
  const put = (key, value) => (stopped ? key : writes[writes.push(datastore.put(key, value)) - 1])
  const guarded = new Proxy(datastore, {
    get: (_, name) => (name === 'put' ? put : datastore[name]?.bind(datastore))
  })
  const libp2p = (index) => (index === 0 ? { datastore: guarded } : {})
  const net = await testnet({ overlay, nodes: 1, init, libp2p })
  try {
    return await work(net.nodes[0], net)
  } finally {
    await net.stop()
    stopped = true
    await Promise.allSettled(writes)
  }
}

/** The overlays' records in a datastore, in hexadecimal, by key. */
export async function dump(datastore) {
  const pairs = await collect(datastore.query({ prefix: '/overlays/' }))
  return Object.fromEntries(
    pairs.map(({ key, value }) => [key, Buffer.from(value).toString('hex')])
  )
}
