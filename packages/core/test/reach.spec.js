import { multiaddr } from '@multiformats/multiaddr'
import assert from 'node:assert/strict'
import { reachOf } from '../dist/driver/addresses/reach.js'

const PEER = '12D3KooWRGL8Xhi7RUgZj5PYhUUCbpxUmf5v2S75tS98Wc3sWgcP'
const RELAY = '12D3KooWGoY5WLw84TQmzJMcXGM98bUJHwtWVanwRNsncq6Bt7B6'
// Nothing here is dialled or listened on
const [LOOPBACK, LAN, PUBLIC] = ['127.0.0.1', '192.168.1.5', '44.0.0.1'].map(
  (host) => `/ip4/${host}/tcp/4001`
)
const NAME = '/dns4/seed/tcp/4001'
const via = (relay) => `${relay}/p2p/${RELAY}/p2p-circuit`

function isClient({ own, listen = [], bootstrap = [] }) {
  const addressManager = {
    announceFilter: (addresses) => addresses,
    getAddressesWithMetadata: () =>
      own.map((each) => ({ multiaddr: multiaddr(each), verified: true, type: 'transport' })),
    getListenAddrs: () => listen.map((each) => multiaddr(each))
  }
  const config = {
    settings: {},
    bootstrap: bootstrap.map((each) => ({ address: multiaddr(each) }))
  }
  return reachOf(config, { peerId: PEER, addressManager }).clientMode
}

describe('driver: whether a node can be dialled', () => {
  const listen = ['/p2p-circuit']
  for (const [expected, situation, node] of [
    [false, 'a private address and no relay', { own: [LAN], bootstrap: [PUBLIC] }],
    [false, 'a public address and a relay', { own: [PUBLIC, via(PUBLIC)], bootstrap: [PUBLIC] }],
    [false, 'no relay found yet, and nobody to join', { own: [LAN], listen }],
    [false, 'a relay on its own network', { own: [LAN, via(LAN)], bootstrap: [NAME] }],
    [
      false,
      'a public relay, in an overlay on a LAN',
      { own: [LAN, via(PUBLIC)], bootstrap: [LAN] }
    ],
    [true, 'no address', { own: [] }],
    [true, 'only a relay', { own: [via(LOOPBACK)] }],
    [
      true,
      'only loopback, in an overlay on a LAN',
      { own: [LOOPBACK, via(LAN)], bootstrap: [LAN] }
    ],
    [true, 'a private address and a public relay', { own: [LAN, via(PUBLIC)], bootstrap: [NAME] }],
    [true, 'no relay found yet, in a public overlay', { own: [LAN], listen, bootstrap: [PUBLIC] }]
  ]) {
    it(`takes a node with ${situation} for ${expected ? 'a client' : 'one that may route'}`, () => {
      assert.equal(isClient(node), expected)
    })
  }
})
