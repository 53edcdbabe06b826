/**
 * Finds out what a checkout's command offers, by running it. `start` is what `programs()` returns.
 */
import { pyramid } from '@libp2p-overlays/pyramid'
import { testnet } from '@libp2p-overlays/testnet'
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { of } from '../support/nodes.js'
import { fieldsOf } from './fields.js'

const RAISE_GAP = new URL('raise-gap.js', import.meta.url).href
const NOT_TEXT = Uint8Array.of(0xff)
/** A value for each word that the help uses for an operand. */
const OPERANDS = { TYPE: 'album', VALUE: 'Blue Train', TEXT: 'Hello' }

const matchesOf = (text, pattern) => [...text.matchAll(pattern)].map((match) => match.slice(1))

const objectsIn = (text) => matchesOf(text, /^(\{.*\})$/gm).map(([line]) => JSON.parse(line))

async function outputOf(program) {
  assert.equal(await program.ended, 0, program.err)
  return program.out
}

/** Each command with its operands and its flags, as the help lists them. */
export async function commandsOf({ bin }, start) {
  const [, list] = /^Commands\n(.*?)\n\n/ms.exec(await outputOf(start([bin, '--help'])))
  const described = matchesOf(list, /^ {2}(\w+)/gm).map(async ([name]) => {
    const help = await outputOf(start([bin, name, '--help']))
    const [, usage] = /^Usage: overlays \w+ (.*)\[OPTIONS\]$/m.exec(help)
    const flags = matchesOf(help, /^ {2}(?:(-\w), )?(--[\w-]+)( \S+)?/gm).flatMap(
      ([short, long, value]) => [
        { flag: long, takesValue: value !== undefined },
        ...(short === undefined ? [] : [{ flag: short, takesValue: false }])
      ]
    )
    return { name, operands: usage.split(' ').filter(Boolean), flags }
  })
  return Promise.all(described)
}

/**
 * Gives each command all its operands and flags at once, and returns the complaints. `--help` is
 * among the flags, so the line is parsed and nothing is run.
 */
export async function refusals({ bin }, start, commands) {
  const complaints = commands.map(async ({ name, operands, flags }) => {
    const words = flags.flatMap(({ flag, takesValue }) => (takesValue ? [flag, '1'] : [flag]))
    const program = start([bin, name, ...words, ...operands])
    return (await program.ended) === 0 ? [] : [program.err.split('\n')[0]]
  })
  return (await Promise.all(complaints)).flat()
}

/** The fields that a node prints with `--json`, and those of each client command that has the flag. */
export async function jsonFields({ bin }, start, commands) {
  const node = start([
    '--import',
    RAISE_GAP,
    bin,
    'node',
    '--json',
    '--ui',
    '--announce',
    'album=Olé'
  ])
  const [address] = JSON.parse((await node.prints(/^.*\n/))[0]).multiaddrs
  const net = await testnet({ overlay: pyramid, nodes: 2, init: { bootstrap: [address] } })
  try {
    const key = { type: OPERANDS.TYPE, value: OPERANDS.VALUE }
    const [first, second] = net.nodes.map(of)
    await first.announce({ ...key, data: Uint8Array.of(0x61) })
    await second.announce({ ...key, data: NOT_TEXT })
    await first.broadcast(NOT_TEXT)
    await first.broadcast(Uint8Array.of(0x61), { type: key.type })

    const has = ({ flags }, wanted) => flags.some(({ flag }) => flag === wanted)
    const clients = commands.filter((command) => has(command, '--json') && command.name !== 'node')
    const printed = clients.map(async (command) => {
      const { name, operands } = command
      const words = [...operands.map((operand) => OPERANDS[operand]), '--bootstrap', address]
      if (has(command, '--type')) words.push('--type', key.type)
      const out = await outputOf(start([bin, name, '--json', ...words]))
      return objectsIn(out).flatMap((object) => fieldsOf(object, name))
    })
    const fields = (await Promise.all(printed)).flat()

    // The greeting, the gap, the two broadcasts above and that of the client make five lines.
    await node.prints(/^(.*\n){5}/)
    const lines = objectsIn(node.out)
    return [
      ...fields,
      ...lines.flatMap((line) => fieldsOf(line, `node ${line.event ?? 'greeting'}`))
    ]
  } finally {
    await net.stop()
    await node.end('SIGKILL')
  }
}

/** The paths that a release's map server names or its page links to, and the actions that it takes. */
export async function routesOf({ directory }) {
  const fileOf = (name) => join(directory, 'packages', 'cli', 'dist', 'map', name)
  const { ACTIONS } = await import(pathToFileURL(fileOf('actions.js')))
  const source = ['server.js', 'document.js'].map((name) => readFileSync(fileOf(name))).join()
  const paths = matchesOf(source, /(?:path === |href=|src=)['"](\/[^'"]*)/g).flat()
  return { pages: [...new Set(paths)], actions: Object.keys(ACTIONS) }
}

/** How the demo's map answers on each route: the status, the content type and the fields of JSON. */
export async function mapAnswers({ bin }, start, { pages, actions }) {
  const demo = start([bin, 'demo', '--nodes', '4', '--ui'])
  const [, origin] = await demo.prints(/The map is at (http:\/\/127\.0\.0\.1:\d+)/)
  const { nodes, example } = await (await fetch(`${origin}/state`)).json()
  const peers = Object.keys(nodes)
  // Each action reads the fields that it needs.
  const request = {
    from: peers[0],
    peer: peers[3],
    mode: 'exact',
    type: example.type,
    text: example.value
  }
  const post = { headers: { 'content-type': 'application/json' }, body: JSON.stringify(request) }

  const facts = []
  async function ask(method, path, init) {
    const response = await fetch(origin + path, { method, ...init })
    const [route, type] = [`${method} ${path}`, response.headers.get('content-type').split(';')[0]]
    facts.push(`${route} answers ${response.status} with ${type}`)
    const body = await response.text()
    if (type === 'application/json') facts.push(...fieldsOf(JSON.parse(body), route))
  }
  for (const path of pages) await ask('GET', path)
  for (const action of actions) await ask('POST', `/${action}`, post)
  await demo.end('SIGKILL')
  return facts
}
