import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { commandsOf, jsonFields, mapAnswers, refusals, routesOf } from './release/command.js'
import { Declarations } from './release/declarations.js'
import { lostFacts } from './release/fields.js'
import { entriesOf, ignoredOptions, startNodes, valuesOf } from './release/library.js'
import { overlays } from './support/overlays.js'
import { programs } from './support/programs.js'
import { eachRelease, releases, workingTree } from './support/release.js'
import { eventually } from './support/waiting.js'

/** Some tests start a score of processes, which is slow on a busy machine. */
const PATIENCE_MS = 180_000

/** Removals that are planted in a copy of the first release, as `[file, text, replacement]`. */
const REMOVALS = [
  ['package.json', '"./package.json"', '"./manifest.json"'],
  ['dist/sim/index.js', 'export { churn }', 'export { churn as turnover }'],
  ['dist/cli/sim/churn.js', 'import { churn', 'import { turnover as churn'],
  ['dist/sim/simulation.js', 'isolate(node)', 'cutOff(node)'],
  ['dist/sim/index.d.ts', 'type Tap ', ''],
  ['dist/sim/simulation.d.ts', 'heal(', 'private heal('],
  ['dist/core/interface.d.ts', 'takeovers: number;', ''],
  ['dist/core/interface.d.ts', 'persist?:', 'persist:'],
  ['dist/hup/status.d.ts', "'node' | 'guest'", "'node'"],
  ['dist/hup/options.d.ts', 'pings?: number;', ''],
  ['packages/addressing/dist/index.d.ts', ', type Congruence ', ' '],
  ['dist/core/kernel/runtime.js', 'copies: 0, ', ''],
  ['dist/pyramid/protocol.js', ", mirror: 'boolean'", ''],
  ['dist/cli/commands/sim.js', "'keep-going': {", "'go-on': {"],
  ['dist/cli/commands/find.js', '        hops\n', ''],
  ['dist/cli/node/serve.js', "event: 'gap', from:", "event: 'gap', sender:"],
  ['dist/cli/map/server.js', "'/style.css'", "'/map.css'"],
  ['dist/cli/map/actions.js', 'more: matches', 'truncated: matches']
]

eachRelease('the interface', (release) => {
  const start = programs()
  const nets = []
  afterEach(() => Promise.all(nets.splice(0).map((net) => net.stop())))

  const checkouts = [release, workingTree]
  let copy
  if (release === releases[0]) {
    before(() => {
      copy = release.copy()
      checkouts.push(copy)
      for (const [name, text, replacement] of REMOVALS) {
        const file = join(copy.directory, name)
        const source = readFileSync(file, 'utf8')
        assert.ok(source.includes(text), `${name} has ${text}`)
        writeFileSync(file, source.replace(text, replacement))
      }
    })
    after(() => copy?.remove())
  }

  /** What is learnt from the release is learnt once, by the first test that needs it. */
  const once = (learn) => {
    let learnt
    return () => (learnt ??= learn())
  }
  const declarations = once(() => new Declarations(checkouts.flatMap(entriesOf)))
  const commands = once(() => commandsOf(release, start))

  /** Declares a check of the working tree, and a test that the check finds the planted removals. */
  function keeps(what, lostIn, planted) {
    it(`keeps ${what}`, async () => {
      assert.deepEqual(await lostIn(workingTree), [])
    }).timeout(PATIENCE_MS)
    if (release !== releases[0] || planted === undefined) return
    it(`would notice the loss of ${what}`, async () => {
      const lost = await lostIn(copy)
      // One loss may be reported under several names, by each of which it can be reached.
      const found = planted.filter((name) => lost.some((line) => line.includes(name)))
      const others = lost.filter((line) => !planted.some((name) => line.includes(name)))
      assert.deepEqual({ found, others }, { found: planted, others: [] })
    }).timeout(PATIENCE_MS)
  }

  /** Compares what `observe` sees of the release with what it sees of another checkout. */
  function comparing(observe) {
    const released = once(() => observe(release))
    return async (checkout) => lostFacts(await released(), await observe(checkout))
  }

  keeps('each subpath, exported value and class member', comparing(valuesOf), [
    'the subpath ./package.json',
    'sim: churn',
    'Simulation.prototype.isolate'
  ])

  keeps(
    'each declared type, member, parameter and result',
    (checkout) => {
      const kept = entriesOf(checkout)
      const lost = entriesOf(release).flatMap((before) => {
        const after = kept.find(({ specifier }) => specifier === before.specifier)
        return after === undefined ? [before.specifier] : [...declarations().lost(before, after)]
      })
      return [...new Set(lost)]
    },
    [
      'sim: Tap',
      '.heal',
      '.takeovers',
      '.persist as undefined',
      '.role as "guest"',
      '.pings',
      '@libp2p-overlays/addressing: Congruence'
    ]
  )

  for (const overlay of overlays) {
    const { name } = overlay
    async function nodesOf(checkout) {
      nets.push(await startNodes(checkout, overlay))
      await nets.at(-1).settle()
      return nets.at(-1)
    }

    const released = once(async () => {
      const entry = entriesOf(release).find((each) => each.specifier === `libp2p-overlays/${name}`)
      const options = declarations().optionsOf(entry, name)
      const net = await nodesOf(release)
      assert.deepEqual(await ignoredOptions(net, options), [], 'the release heeds all its options')
      return { options, fields: net.statusFields() }
    })

    keeps(
      `each option and status field of ${name}`,
      async (checkout) => {
        const { options, fields } = await released()
        const net = await nodesOf(checkout)
        const lostFields = () => lostFacts(fields, net.statusFields())
        // Some fields appear only once the nodes have found their last places.
        if (checkout === workingTree) await eventually(() => assert.deepEqual(lostFields(), []))
        return [...lostFields(), ...(await ignoredOptions(net, options))]
      },
      name === 'pyramid' ? ['status.counters.copies', 'the option mirror of factory'] : undefined
    )
  }

  keeps(
    'each command, operand and flag',
    async (checkout) => refusals(checkout, start, await commands()),
    ['There is no option --keep-going']
  )

  keeps(
    'each field that the command prints as JSON',
    comparing(async (checkout) => jsonFields(checkout, start, await commands())),
    ['lookup.hops', 'search.hops', 'node gap.from']
  )

  keeps(
    "each route of the map, and its replies' fields",
    comparing(async (checkout) => mapAnswers(checkout, start, await routesOf(release))),
    ['GET /style.css', 'POST /query.more']
  )
})
