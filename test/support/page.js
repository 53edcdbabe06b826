// What a web application would bundle.
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { crt } from '@libp2p-overlays/crt'
import { hup } from '@libp2p-overlays/hup'
import { pyramid } from '@libp2p-overlays/pyramid'
import { rsls } from '@libp2p-overlays/rsls'
import { identify } from '@libp2p/identify'
import { webSockets } from '@libp2p/websockets'
import { createLibp2p } from 'libp2p'

let overlay
const heard = []

Object.assign(globalThis, {
  heard,

  async start(name, init) {
    const node = await createLibp2p({
      transports: [webSockets()],
      connectionEncrypters: [noise()],
      streamMuxers: [yamux()],
      // In a browser, libp2p refuses private addresses and plain ws unless it is told otherwise
      connectionGater: { denyDialMultiaddr: () => false },
      services: { identify: identify(), overlay: { crt, hup, pyramid, rsls }[name](init) }
    })
    overlay = node.services.overlay
    overlay.addEventListener('message', ({ detail }) =>
      heard.push(new TextDecoder().decode(detail.data))
    )
    return `${node.peerId}`
  },

  /** Makes a call, and gives what it yields as text. */
  async call(name, ...args) {
    const result = await overlay[name](...args)
    if (result?.[Symbol.asyncIterator] === undefined) return result
    const items = await Array.fromAsync(result)
    return items
      .map((item) => (item.peer ? `${item.value} ${item.peer}` : `${item.id ?? item}`))
      .sort()
  }
})
