/** A TypeScript program that uses the installed package, and calls that must not compile after it. */

export const TYPED_USE = `
import { identify } from '@libp2p/identify'
import type { PeerId } from '@libp2p/interface'
import { createLibp2p } from 'libp2p'
import { crt } from 'libp2p-overlays/crt'
import { pyramid } from 'libp2p-overlays/pyramid'
import { testnet } from 'libp2p-overlays/testnet'

const node = await createLibp2p({ services: { identify: identify(), overlay: pyramid() } })
const { overlay } = node.services
await overlay.announce({ type: 'album', value: 'Blue Train' })
for await (const match of overlay.lookup({ type: 'album', value: 'Blue Train' }, { limit: 1 })) {
  const peer: PeerId = match.peer
  await node.dial(match.multiaddrs)
}
overlay.addEventListener('message', ({ detail }) => detail.from.equals(node.peerId))
const codes: number[] = overlay.status().clusters.map(({ code }) => code)

const congruences = [{ b: 2, m: 3 }, { a: 2n, b: 1n, m: 5n }]
const other = await createLibp2p({ services: { identify: identify(), ring: crt({ congruences }) } })
const { ring } = other.services
ring.lookup({ type: 'album', value: 'Blue Train' }, { anonymous: true, limit: 1 })
const addresses: bigint[] = ring.status().heads.map(({ level1 }) => level1)

const net = await testnet({ overlay: pyramid, nodes: 2, libp2p: { connectionManager: {} } })
const first = await net.add()
await first.services.identify.identify(await first.dial(node.peerId))
`

/** Each would pass if a type had been lost on the way, and become `any` */
export const WRONG_CALLS = [
  "overlay.lookup({ type: 'album' })",
  "overlay.announce({ type: 'album', value: 7 })",
  "overlay.broadcast('text')",
  "pyramid({ fanout: 'wide' })",
  'pyramid({ bootstrap: [7] })',
  'overlay.status().clusters[0].code.toUpperCase()',
  'crt({ congruences: [{ b: 2 }] })',
  "overlay.search({ type: 'album' }, { anonymous: true })",
  "ring.search({ type: 'album' }, { anonymous: 'yes' })",
  'ring.status().clusters[0].level2.toFixed()',
  "overlay.addEventListener('message', ({ detail }) => detail.from.nothing)",
  "for await (const match of overlay.search({ type: 'album' })) match.multiaddrs[0].nothing",
  'testnet({ overlay: pyramid, nodes: 2, libp2p: { transports: 7 } })',
  'first.services.identify.nothing'
]
