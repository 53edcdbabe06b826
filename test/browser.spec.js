import { webSockets } from '@libp2p/websockets'
import { build } from 'esbuild'
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { fileURLToPath } from 'node:url'
import { browser } from './support/browser.js'
import { bytes, holders, id, ids, inbox, of, text } from './support/nodes.js'
import { eachOverlay } from './support/suite.js'
import { eventually, FAILURE_MS, MERGE_MS } from './support/waiting.js'

const album = (value) => ({ type: 'album', value })

describe('in a browser', () => {
  let bundle
  before(async () => {
    const entryPoints = [fileURLToPath(new URL('support/page.js', import.meta.url))]
    bundle = await build({
      entryPoints,
      bundle: true,
      platform: 'browser',
      metafile: true,
      write: false
    })
  })

  it('the overlays bundle with no shim of a Node module', () => {
    const ours = Object.entries(bundle.metafile.inputs).filter(([path]) =>
      path.startsWith('packages/')
    )
    const imports = ours.flatMap(([, input]) => input.imports.map(({ original }) => original))
    assert.ok(imports.includes('protons-runtime'))
    assert.deepEqual(
      imports.filter((name) => name?.startsWith('node:')),
      []
    )
    assert.deepEqual(bundle.warnings, [])
  })

  describe('a page', () => {
    const newPage = browser()
    const server = createServer((_, response) => response.end())
    before(() => once(server.listen(0, '127.0.0.1'), 'listening'))
    after(() => server.close())

    /** The page is in `clientMode`, and has joined through this node. */
    async function open(overlay, node) {
      const page = await newPage()
      await page.goto(`http://127.0.0.1:${server.address().port}`)
      await page.addScriptTag({ content: bundle.outputFiles[0].text })
      const bootstrap = node.getMultiaddrs().map(String)
      const init = { bootstrap, clientMode: true, failureTimeout: FAILURE_MS }
      const peer = await page.evaluate((args) => globalThis.start(...args), [overlay.name, init])
      const call = (...args) => page.evaluate((all) => globalThis.call(...all), args)
      const heard = () => page.evaluate(() => globalThis.heard)
      return { page, peer, call, heard }
    }

    const overWebSockets = () => ({
      addresses: { listen: ['/ip4/127.0.0.1/tcp/0/ws'] },
      transports: [webSockets()]
    })

    eachOverlay('over WebSockets', ({ overlay, start }) => {
      it('makes every call', async () => {
        const { nodes } = await start(2, { failureTimeout: FAILURE_MS }, overWebSockets)
        const [first, holder] = nodes
        await of(holder).announce(album('Blue Train'))
        const { page, peer, call, heard } = await open(overlay, first)
        await call('ready')
        await call('announce', [album('Blue Note'), album('Olé')])
        await call('withdraw', album('Olé'))
        await call('join', 'film')
        assert.deepEqual(await holders(first, album('Blue Note')), [peer])
        assert.deepEqual(await holders(first, album('Olé')), [])
        assert.deepEqual(await call('lookup', album('Blue Train')), [`Blue Train ${id(holder)}`])
        assert.deepEqual(await call('search', { type: 'album', fuzzy: 'blu' }), [
          `Blue Note ${peer}`,
          `Blue Train ${id(holder)}`
        ])
        assert.deepEqual(await call('members', 'album'), [...ids([holder]), peer].sort())
        assert.deepEqual(await call('types'), ['album', 'film'])

        const box = inbox(holder)
        await call('broadcast', bytes('from the page'))
        await of(holder).broadcast(bytes('to the page'))
        await eventually(async () => {
          assert.deepEqual(
            box.messages.map(({ data }) => text(data)),
            ['from the page']
          )
          assert.deepEqual(await heard(), ['to the page'])
        })

        await call('leave', 'album')
        assert.deepEqual(await holders(first, album('Blue Note')), [])
        assert.equal(overlay.routes({ ...(await call('status')), peer }), false)
        assert.deepEqual(page.errors, [])
      })

      it('rejoins and announces again after a time offline', async () => {
        const { nodes } = await start(2, { failureTimeout: FAILURE_MS }, overWebSockets)
        const { page, peer, call, heard } = await open(overlay, nodes[0])
        const key = album('Blue Train')
        await call('announce', key)
        const heldBy = (peers) => async () => assert.deepEqual(await holders(nodes[1], key), peers)

        await page.context().setOffline(true)
        await eventually(heldBy([]), MERGE_MS)
        await page.context().setOffline(false)
        await eventually(heldBy([peer]), MERGE_MS)

        await of(nodes[1]).broadcast(bytes('welcome back'))
        await eventually(async () => assert.deepEqual(await heard(), ['welcome back']))
        assert.deepEqual(page.errors, [])
      })
    })
  })
})
