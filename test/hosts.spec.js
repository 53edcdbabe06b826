/** Hosts with public addresses, in network namespaces that no packet can leave. */
import assert from 'node:assert/strict'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Hosts, whyNoNamespaces } from '../bench/namespaces/hosts.ts'
import { folders } from './support/folders.js'
import { overlays } from './support/overlays.js'
import { BIN } from './support/programs.js'
import { longUnless } from './support/suite.js'
import { eventually } from './support/waiting.js'

const PUBLIC_NODES = fileURLToPath(new URL('support/public-nodes.js', import.meta.url))
const SIGNALS = ['SIGINT', 'SIGTERM']
const obstacle = whyNoNamespaces()
const suite = obstacle === undefined ? describe : describe.skip
const skipped = obstacle === undefined ? '' : ` (skipped: ${obstacle})`

const prints = (program, pattern) =>
  eventually(
    () => pattern.exec(program.text) ?? assert.fail(`No ${pattern} in:\n${program.text}`),
    40_000
  )

/** What a program printed as JSON, once it has ended well. */
async function resultsOf(program) {
  assert.equal(await program.ended, 0, program.text)
  return program.printed
}

suite(`hosts with public addresses, in network namespaces${skipped}`, function () {
  this.timeout(120_000)
  const newFolder = folders()
  const hosts = new Hosts('44.0.0')
  const remove = () => hosts.remove()
  const quit = () => process.exit(1)

  // Namespaces outlive the process that made them, so they are removed however it ends
  before(() => {
    process.on('exit', remove)
    for (const signal of SIGNALS) process.on(signal, quit)
  })
  after(() => {
    process.off('exit', remove)
    for (const signal of SIGNALS) process.off(signal, quit)
  })
  afterEach(remove)

  const addressOf = (host) => `/ip4/${hosts.addressOf(host)}/tcp/4001`

  for (const overlay of overlays) {
    const { name } = overlay

    it(`${name}: three run the README's commands with one bootstrap list, and outlive the first`, async () => {
      hosts.create(3)
      const catalog = join(await newFolder(), 'albums.csv')
      await writeFile(catalog, 'type,value,data\nalbum,Kind of Blue,1959\nalbum,Giant Steps,1960\n')
      const shared = [
        '--overlay',
        name,
        ...[0, 1, 2].flatMap((host) => ['--bootstrap', addressOf(host)])
      ]
      const ask = (host, ...args) => resultsOf(hosts.run(host, [...args, ...shared]))
      const everywhere = ['--listen', '/ip4/0.0.0.0/tcp/4001', ...shared]

      const first = hosts.runNode(0, [
        BIN,
        'node',
        '--announce',
        'album=Blue Train',
        '--ui',
        '--listen',
        addressOf(0),
        ...shared
      ])
      const [, entrance] = await prints(
        first,
        /To join it:\n.* --bootstrap (\S+) --listen \/ip4\/0\.0\.0\.0\/tcp\/0\n/
      )
      assert.match(entrance, new RegExp(`^${addressOf(0)}/p2p/\\w+$`))

      const others = [
        hosts.run(1, ['node', '--catalog', catalog, ...everywhere]),
        hosts.run(2, ['node', '--announce', 'album=Blue Train', ...everywhere])
      ]
      await Promise.all(others.map((node) => prints(node, /"peerId"/)))
      const [second, third] = others.map(({ printed: [{ peerId, multiaddrs }] }, i) => {
        assert.equal(multiaddrs[0], `${addressOf(i + 1)}/p2p/${peerId}`)
        return multiaddrs[0]
      })

      /** Each match's value with its holder's first address. */
      const found = async (host, ...args) =>
        (await ask(host, ...args))
          .map(({ value, multiaddrs }) => `${value} ${multiaddrs[0]}`)
          .sort()
      const [lookup, search] = await Promise.all([
        found(1, 'lookup', 'album', 'Blue Train'),
        found(2, 'search', 'album', '--fuzzy', 'blu')
      ])
      assert.deepEqual(lookup, [`Blue Train ${entrance}`, `Blue Train ${third}`])
      assert.deepEqual(search, [...lookup, `Kind of Blue ${second}`])
      await ask(0, 'broadcast', 'Hello')
      await Promise.all([first, ...others].map((node) => prints(node, /Hello/)))

      first.interrupt()
      assert.equal(await first.ended, 0)
      const [left] = await Promise.all([
        found(0, 'search', 'album', '--fuzzy', 'blu'),
        ask(1, 'broadcast', 'Again')
      ])
      assert.deepEqual(left, [`Blue Train ${third}`, `Kind of Blue ${second}`])
      await Promise.all(others.map((node) => prints(node, /Again/)))
      for (const { printed } of others) {
        assert.deepEqual(
          printed.slice(1).map(({ data }) => data),
          ['Hello', 'Again']
        )
      }
    })

    for (const [listen, reach, title] of [
      ['/ip4/44.0.0.1', '/ip4/44.0.0.1', longUnless('pyramid', overlay)],
      ['/ip4/0.0.0.0', '/ip4/44.0.0.1', ' (long)'],
      ['/ip6/2a00:44::1', '/ip6/2a00:44::1', longUnless('hup', overlay)]
    ]) {
      it(`${name}: an application's nodes on ${listen} are found at ${reach} after the first stops${title}`, async () => {
        hosts.create(1)
        if (reach.startsWith('/ip6/')) hosts.addAddress(0, reach.slice('/ip6/'.length))
        const [{ holder, addresses }] = await resultsOf(
          hosts.runNode(0, [PUBLIC_NODES, name, listen, reach])
        )
        assert.equal(addresses[0], `${reach}/tcp/4003/p2p/${holder}`)
      })
    }
  }
})
