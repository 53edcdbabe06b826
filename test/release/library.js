/** Finds out what a checkout's library offers, by loading and running it. */
import { readdirSync, readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { collect, of, populate, viewsOf } from '../support/nodes.js'
import { eventually } from '../support/waiting.js'
import { fieldsOf } from './fields.js'

/** By default a HUP node is a guest for 20 s, and has no position until then. */
export const POSITION_AT_ONCE = { hup: { stabilityDelay: 0 } }

/** These entries serve only this repository's own packages, and may change with any release. */
const INTERNAL = [
  '@libp2p-overlays/core/protocol',
  '@libp2p-overlays/core/driver',
  '@libp2p-overlays/clusters'
]

/** Each promised subpath of the root package and of the workspaces, with the file of its declarations. */
export function entriesOf({ directory }) {
  const workspaces = readdirSync(join(directory, 'packages')).map((name) => join('packages', name))
  return ['.', ...workspaces].flatMap((folder) => {
    const manifest = JSON.parse(readFileSync(join(directory, folder, 'package.json'), 'utf8'))
    return Object.entries(manifest.exports)
      .filter(([, target]) => target.types !== undefined)
      .map(([subpath, { types }]) => ({
        specifier: posix.join(manifest.name, subpath),
        types: join(directory, folder, types),
        isRoot: folder === '.'
      }))
      .filter(({ specifier }) => !INTERNAL.includes(specifier))
  })
}

/** Each value that can be imported. For the root package, also the members of classes and objects. */
export async function valuesOf(checkout) {
  const facts = Object.keys(checkout.manifest.exports).map((subpath) => `the subpath ${subpath}`)
  for (const { specifier, isRoot } of entriesOf(checkout)) {
    for (const [name, value] of Object.entries(await checkout.import(specifier))) {
      const path = `${specifier}: ${name}`
      facts.push(`${path} is a ${typeof value}`)
      if (isRoot) facts.push(...membersOf(value).map((member) => `${path}.${member}`))
    }
  }
  return facts
}

function membersOf(value) {
  if (typeof value !== 'function') return typeof value === 'object' ? Object.keys(value) : []
  const members = []
  for (let at = value.prototype; at?.constructor !== undefined; at = Object.getPrototypeOf(at)) {
    if (at === Object.prototype) break
    members.push(...Object.getOwnPropertyNames(at).map((name) => `prototype.${name}`))
  }
  return [...Object.keys(value), ...members]
}

/**
 * The options that are ignored, which shows in that an unfit value for them is not refused.
 *
 * @param net - What `startNodes` returns
 * @param options - The names of the options of `factory`, and those of `lookup`
 */
export async function ignoredOptions(net, options) {
  const ignored = []
  for (const [call, names] of Object.entries(options)) {
    for (const name of names) {
      const attempt = async () => net[call]({ [name]: Symbol('unfit') })
      const refused = await attempt().then(
        () => false,
        () => true
      )
      if (!refused) ignored.push(`the option ${name} of ${call}`)
    }
  }
  return ignored
}

/** Real nodes of one checkout, with heads, members, forwarders and a client among them. */
export async function startNodes(checkout, overlay) {
  const { testnet } = await checkout.import('libp2p-overlays/testnet')
  const { [overlay.name]: factory } = await checkout.import(`libp2p-overlays/${overlay.name}`)
  const init = (i) => ({
    ...overlay.narrow,
    ...POSITION_AT_ONCE[overlay.name],
    clientMode: i === 5
  })
  const net = await testnet({ overlay: factory, nodes: 6, init })
  return {
    factory,
    stop: () => net.stop(),
    lookup: (options) => collect(of(net.nodes[0]).lookup({ type: 'type', value: '' }, options)),

    async settle() {
      await populate(net.nodes, (i) => (i === 1 ? 'film' : 'album'))
      await eventually(() => overlay.assertStructure(viewsOf(net.nodes)))
      // A lookup with fit options must succeed, or its refusal of others would mean nothing.
      await this.lookup({})
    },

    statusFields: () => net.nodes.flatMap((node) => fieldsOf(of(node).status(), 'status'))
  }
}
