import assert from 'node:assert/strict'
import { once } from 'node:events'
import { request } from 'node:http'
import { browser } from './support/browser.js'
import { overlays } from './support/overlays.js'
import { BIN, programs } from './support/programs.js'
import { eventually, MERGE_MS } from './support/waiting.js'

const MARKUP = '<img><b>bold</b>'

describe('the live map', () => {
  const start = programs()
  const serve = async (...args) =>
    (await start([BIN, ...args, '--ui']).prints(/The map is at (\S+)\n/))[1]

  it('refuses other origins and hosts', async () => {
    const url = await serve('demo', '--nodes', '2')
    async function statusOf(path, headers, body) {
      const method = body === undefined ? 'GET' : 'POST'
      const [response] = await once(request(url + path, { method, headers }).end(body), 'response')
      return response.resume().statusCode
    }
    const json = { 'content-type': 'application/json' }
    assert.match(url, /^http:\/\/127\.0\.0\.1:/)
    assert.equal(await statusOf('state', { host: 'rebound.example' }), 403)
    assert.equal(await statusOf('', { host: '127.0.0.1.rebound.example' }), 403)
    assert.equal(await statusOf('state', { 'sec-fetch-site': 'same-site' }), 403)
    assert.equal(await statusOf('add', { ...json, origin: 'http://127.0.0.1:1' }, '{}'), 403)
    assert.equal(await statusOf('add', { 'content-type': 'text/plain' }, '{}'), 415)
    assert.equal(await statusOf('add', json, ' '.repeat(70_000)), 413)
    assert.equal(await statusOf('add'), 404)
    assert.equal(await statusOf('page/..%2fserver.js'), 404)
    for (const body of ['{', 'null', '{"peer":7}', '{"peer":"nobody"}'])
      assert.equal(await statusOf('kill', json, body), 400)
    assert.equal(Object.keys((await (await fetch(`${url}state`)).json()).nodes).length, 2)
  })

  describe('in Chromium', () => {
    const newPage = browser()

    async function open(url) {
      const page = await newPage({ viewport: { width: 1440, height: 900 } })
      page.on('request', (sent) => sent.url().startsWith(url) || page.errors.push(sent.url()))
      await page.goto(url)
      return page
    }

    const peersOf = (page, selector) =>
      page.$$eval(selector, (nodes) => [...new Set(nodes.map(({ dataset }) => dataset.peer))])
    const shows = (page, selector, count) =>
      eventually(async () => assert.equal((await peersOf(page, selector)).length, count), MERGE_MS)
    const says = (page, pattern) =>
      eventually(async () => assert.match(await page.textContent('#outcome'), pattern), MERGE_MS)

    for (const { name } of overlays) {
      it(`${name}: shows a query's path, a broadcast, a newcomer and a repair`, async () => {
        const page = await open(await serve('demo', '--overlay', name, '--nodes', '8'))
        await shows(page, '.node', 8)

        await page.click('#query button')
        await says(page, /^Found 2: n7 → /)
        const hops = Number(/\((\d+) hop/.exec(await page.textContent('#outcome'))[1])
        assert.equal(await page.locator('#path path').count(), hops)
        assert.deepEqual((await page.locator('.found .label').allTextContents()).sort(), [
          'n0',
          'n4'
        ])

        await page.click('#broadcast button')
        await shows(page, '.heard', 7)
        await page.click('#add')
        await shows(page, '.node', 9)

        await page.click('.leads:has(.label:text-is("n0"))')
        await page.click('#kill')
        await shows(page, '.node', 8)
        await page.click('#query button')
        await says(page, /^Found 1: /)
        assert.deepEqual(page.errors, [])
      })
    }

    it('draws other processes from one node, and keeps their text as text', async () => {
      const first = start([BIN, 'node', '--announce', 'album=Blue Train'])
      const [, address] = await first.prints(/--bootstrap (\S+)\n/)
      const joining = ['node', '--bootstrap', address, '--announce']
      await start([BIN, ...joining, `${MARKUP}=${MARKUP}`]).prints(/Ctrl-C/)
      const page = await open(await serve(...joining, 'album=Olé'))
      await shows(page, '.node', 3)
      await shows(page, '.leads', 2)
      assert.equal(await page.isVisible('#kill'), false)

      await page.fill('#type', MARKUP)
      await page.selectOption('#mode', 'prefix')
      await page.click('#query button')
      await says(page, /^Found 1: /)
      assert.ok((await page.textContent('#details')).startsWith(MARKUP))
      assert.equal(await page.locator('img').count(), 0)

      await page.click('#broadcast button')
      await shows(page, '.heard', 2)
      await first.prints(/Hello, everyone/)
      assert.deepEqual(page.errors, [])
    })
  })
})
