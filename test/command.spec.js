import assert from 'node:assert/strict'
import { readFile, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { overlaysCommand } from '../packages/cli/test/support.js'
import { folders } from './support/folders.js'
import { overlays } from './support/overlays.js'
import { BIN, programs } from './support/programs.js'

const objectsIn = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line))

describe('overlays node', () => {
  const newFolder = folders()
  const start = programs()

  async function node(...args) {
    const program = start([BIN, 'node', '--json', ...args])
    const [line] = await program.prints(/^.*\n/)
    return Object.assign(program, JSON.parse(line))
  }

  const client =
    (through, ...shared) =>
    async (...args) => {
      const result = await overlaysCommand([
        ...args,
        ...shared,
        '--bootstrap',
        through.multiaddrs[0]
      ])
      return args.includes('--json') ? { ...result, objects: objectsIn(result.out) } : result
    }

  for (const { name } of overlays) {
    it(`${name}: three processes answer every client, and leave gracefully`, async () => {
      const shared = ['--overlay', name, '--name', 'shop']
      const catalog = join(await newFolder(), 'years.csv')
      await writeFile(catalog, 'type,value,data\nyear,957\nyear,1957,Prestige\nyear,1961\n')
      const first = await node(
        ...shared,
        '--announce',
        'album=Blue Train',
        '--announce',
        'sum=1+1=2'
      )
      const joining = [...shared, '--bootstrap', first.multiaddrs[0]]
      const [second, third] = await Promise.all([
        node(...joining, '--announce', 'album=Blue Train'),
        node(...joining, '--catalog', catalog)
      ])
      const ask = client(third, ...shared)
      const column = async (field, ...args) =>
        (await ask(...args, '--json')).objects.map((object) => object[field]).sort()

      const holders = [first.peerId, second.peerId].sort()
      assert.deepEqual(await column('peer', 'lookup', 'album', 'Blue Train'), holders)
      assert.deepEqual(await column('peer', 'members', 'album'), holders)
      assert.deepEqual(await column('type', 'types'), ['album', 'sum', 'year'])
      assert.deepEqual(await column('value', 'search', 'sum', '--prefix', '1'), ['1+1=2'])
      assert.deepEqual(await column('peer', 'search', 'album', '--fuzzy', 'blu'), holders)
      assert.deepEqual(await column('data', 'search', 'year', '--min', '960', '--max', '1960'), [
        'Prestige'
      ])
      const miss = await ask('lookup', 'album', 'Abbey Road')
      assert.deepEqual([miss.status, miss.out], [1, ''])

      assert.equal((await ask('broadcast', 'to nobody', '--type', 'film')).status, 1)
      assert.equal((await ask('broadcast', 'to some', '--type', 'album')).status, 0)
      await Promise.all([first, second].map((each) => each.prints(/to some/)))
      assert.equal((await ask('broadcast', 'to all')).status, 0)
      await Promise.all([first, second, third].map((each) => each.prints(/to all/)))
      const heard = (each) =>
        objectsIn(each.out)
          .slice(1)
          .map(({ data }) => data)
      assert.deepEqual([heard(second), heard(third)], [['to some', 'to all'], ['to all']])

      assert.equal(await first.end('SIGINT'), 0)
      assert.deepEqual(await column('peer', 'lookup', 'album', 'Blue Train'), [second.peerId])
      assert.deepEqual(await Promise.all([second.end('SIGTERM'), third.end('SIGTERM')]), [0, 0])
      assert.equal(first.err + second.err + third.err, '')
    })
  }

  it('prints the command that joins it, and text from peers as text', async () => {
    const evil = 'a\x1b[2J\x9b\n\u202eb'
    const shown = 'a\\u001b[2J\\u009b\\u000a\\u202eb'
    const first = start([BIN, 'node', '--overlay', 'crt', '--announce', `album=${evil}`])
    const [, flags] = await first.prints(/npx overlays node (.*127\.0\.0\.1.*)\n/)
    const ask = client(await node(...flags.split(' ')), '--overlay', 'crt')

    const [heading, row] = (await ask('search', 'album')).out.split('\n')
    assert.match(heading, /^VALUE +HOLDER +DATA$/)
    assert.ok(row.startsWith(`${shown}  12D3`), row)
    const { out, objects } = await ask('search', 'album', '--json')
    assert.deepEqual([objects[0].value, /[^\n -~]/.test(out)], [evil, false])
    await ask('broadcast', evil)
    assert.equal((await first.prints(/ to all: (.*)\n/))[1], shown)
  })

  it('keeps its identity and resources in --data-dir, for one process at a time', async () => {
    const folder = join(await newFolder(), 'new')
    const first = await node('--data-dir', folder, '--announce', 'album=Blue Train')
    const rival = await overlaysCommand(['node', '--data-dir', folder])
    assert.deepEqual([rival.status, /no other node is using/.test(rival.err)], [2, true])
    await first.end('SIGKILL')

    const second = await node('--data-dir', folder)
    const { objects } = await client(second)('lookup', 'album', 'Blue Train', '--json')
    assert.deepEqual(
      objects.map(({ peer }) => peer),
      [first.peerId]
    )
    assert.equal((await stat(join(folder, 'identity.json'))).mode & 0o077, 0)
  })

  for (const [text, complaint] of [
    ['{"version":1,"privateKey":"AAAA', /identity.json is damaged/],
    ['{"version":2}', /format version 2/]
  ]) {
    it(`leaves an identity as it is, with ${complaint}`, async () => {
      const folder = await newFolder()
      await writeFile(join(folder, 'identity.json'), text)
      const { status, err } = await overlaysCommand(['node', '--data-dir', folder])
      assert.equal(status, 2)
      assert.match(err, complaint)
      assert.equal(await readFile(join(folder, 'identity.json'), 'utf8'), text)
    })
  }

  it('names the cause and the next step, with status 2 and no stack trace', async () => {
    const first = await node('--announce', 'album=Blue Train')
    const [address] = first.multiaddrs
    const bad = join(await newFolder(), 'bad.csv')
    await writeFile(bad, 'type,value\nfilm,Vertigo\nfilm\n')
    for (const [args, complaint] of [
      [['node', '--listen', address.split('/p2p')[0]], /EADDRINUSE.*Give --listen/],
      [['node', '--bootstrap', address, '--catalog', bad], /line 3: The value is missing/],
      [['node', '--catalog', `${bad}.missing`], /no such file/],
      [
        ['types', '--bootstrap', address, '--overlay', 'rsls', '--timeout', '1'],
        /with --overlay rsls and --name default/
      ],
      [['search', 'album', '--fuzzy', '?', '--bootstrap', address], /at least one word/]
    ]) {
      const { status, out, err } = await overlaysCommand(args)
      assert.deepEqual({ status, out }, { status: 2, out: '' })
      assert.match(err, complaint)
      assert.doesNotMatch(err, /^\s+at /m)
    }
    assert.equal((await client(first)('members', 'film')).status, 1)
  })

  it('says that a result is incomplete, and leaves at Ctrl-C while it is still joining', async () => {
    const first = await node('--announce', 'album=Blue Train')
    const second = await node('--announce', 'film=Vertigo', '--bootstrap', first.multiaddrs[0])
    void second.end('SIGSTOP')
    const joiner = start([BIN, 'node', '--bootstrap', second.multiaddrs[0]])
    const { status, err } = await client(first)('lookup', 'film', 'Vertigo', '--timeout', '4')
    assert.deepEqual([status, /incomplete/.test(err)], [2, true])
    assert.deepEqual([await joiner.end('SIGINT'), joiner.out], [0, ''])
  })
})
