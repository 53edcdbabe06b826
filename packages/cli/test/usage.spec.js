import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { overlaysCommand } from './support.js'

const BAD_USAGE = {
  '': 'A command is missing. Choose from: demo, node, lookup',
  dance: '"dance" is not a command',
  'demo --node 3': 'There is no option --node',
  'demo 3': 'Unexpected argument "3"',
  'demo --nodes': '--nodes needs a value',
  'demo --nodes --overlay pyramid': '--nodes needs a value',
  'demo --nodes 0': '--nodes must be a whole number from 1 to 100, not "0"',
  'demo --nodes 101': 'not "101"',
  'demo --nodes -3': 'not "-3"',
  'demo --nodes 2.5': 'not "2.5"',
  'demo --nodes many': 'not "many"',
  'demo --overlay ring': 'No overlay is called "ring". Choose from: pyramid, crt, rsls, hup',
  'demo --overlay constructor': 'No overlay is called "constructor"',
  'node --announce album': '--announce takes TYPE=VALUE, not "album". The value is missing',
  'node --listen 4001': '--listen takes an address such as',
  'node --bootstrap /ip4/127.0.0.1': 'It has no TCP port',
  'lookup album': 'VALUE is missing',
  'lookup album Blue Train': 'Unexpected argument "Train". Put quotes',
  'lookup year -5': 'Put -- before text',
  types: '--bootstrap is missing',
  'search album --prefix a --min b': 'Give only one of',
  'sim --churn=yes': '--churn takes no value',
  'sim --churn --seeds 3': '--churn is one run, so leave out --seeds',
  'sim --rate 100': '--rate needs --churn',
  'sim --trace': '--trace follows one seed',
  'sim --jobs 0': '--jobs must be a whole number'
}

describe('overlays', () => {
  for (const [line, complaint] of Object.entries(BAD_USAGE)) {
    it(`refuses "${line}" with status 2 and the reason`, async () => {
      const { status, out, err } = await overlaysCommand(line)
      assert.deepEqual({ status, out }, { status: 2, out: '' })
      assert.ok(err.includes(complaint), err)
      assert.match(err, /--help/)
    })
  }

  for (const [line, mention] of [
    ['--help', /demo .*\n[^]*sim /],
    ...['node', 'lookup', 'search', 'types', 'members', 'broadcast'].map((name) => [
      `${name} --help`,
      new RegExp(`Examples\\n  overlays ${name} `)
    ]),
    ['demo --help', /--nodes N/],
    ['sim -h', /--churn/]
  ]) {
    it(`answers "${line}" within 80 columns`, async () => {
      const { status, out, err } = await overlaysCommand(line)
      assert.deepEqual({ status, err }, { status: 0, err: '' })
      assert.match(out, mention)
      assert.doesNotMatch(out, /.{81}/)
    })
  }

  it('gives its status to the shell', () => {
    const bin = fileURLToPath(new URL('../dist/bin.js', import.meta.url))
    const statusOf = (...args) => spawnSync(process.execPath, [bin, ...args]).status
    assert.deepEqual([statusOf('--help'), statusOf('dance')], [0, 2])
  })
})
