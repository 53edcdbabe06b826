/**
 * The rules for imports, which `npm run lint:imports` checks. Type imports count like any other.
 *
 * Both tables list layers from the lowest to the highest. Code may import its own part and the layers
 * before it. Parts that share a layer may not import each other.
 */
const { readdirSync } = require('node:fs')
const { join } = require('node:path')

const FOUNDATION = ['addressing', 'core', 'clusters']
const TOOLS = ['testnet', 'sim', 'cli']
/** Any other package is an overlay, so that a new one is bound by these rules from the start. */
const OVERLAYS = readdirSync(join(__dirname, 'packages')).filter(
  (name) => !FOUNDATION.includes(name) && !TOOLS.includes(name)
)

const PACKAGES = [...FOUNDATION, OVERLAYS, ['testnet', 'sim'], 'cli']

/** The layers within a directory. Whatever is not listed, such as a top-level file, is above them all. */
const FOLDERS = {
  'core/src': [
    ['wire', 'errors.ts', 'interface.ts'],
    'runtime',
    'resources',
    'broadcast',
    'machine.ts',
    'validation',
    ['store', 'ecosystem'],
    'driver'
  ],
  'core/src/driver': ['platform', 'addresses', 'dial', 'links', 'lifecycle', 'calls'],
  'clusters/src': [
    'wire',
    'replication',
    'group',
    'root',
    'query',
    'directory',
    'broadcast',
    'store',
    'index'
  ],
  'rsls/src': [['wire', 'key.ts', 'tickets.ts'], 'signatures.ts', ['head', 'member'], 'index'],
  'hup/src': [['wire', 'options.ts'], 'links.ts', 'summary', 'tree', 'query'],
  'sim/src': [
    ['clock.ts', 'core.ts', 'hardware.ts', 'random.ts', 'signature.ts'],
    ['host-clock.ts', 'network', 'overlays'],
    'process.ts',
    'call.ts',
    'node.ts',
    'simulation.ts',
    'check',
    'failover'
  ],
  'cli/src': [
    ['wire', 'errors.ts', 'group-by.ts', 'layout.ts', 'query.ts', 'text.ts', 'trace.ts'],
    ['chart', 'flags.ts', 'terminal.ts'],
    'overlays',
    'command.ts',
    'node',
    'map',
    ['catalog', 'demo', 'sim'],
    'commands'
  ]
}

/** Each part of a table, with the parts that it may import. */
function withLowerParts(layers) {
  return layers.flatMap((layer, i) =>
    [layer].flat().map((part) => [part, layers.slice(0, i).flat()])
  )
}

/** A pattern for these files or folders, and for all that is in them. */
function anyOf(parts) {
  return `(${parts.join('|').replaceAll('.', '\\.')})(/|$)`
}

const packageRules = withLowerParts(PACKAGES).flatMap(([name, lower]) => [
  {
    name: 'package-order',
    comment: `${name} may import ${lower.join(', ') || 'no other package'}.`,
    from: { path: `^packages/${name}/` },
    to: {
      // The last two are the root package, which contains all the others.
      path: '@libp2p-overlays/|^libp2p-overlays|^dist/',
      pathNot: lower.map((each) => `@libp2p-overlays/${anyOf([each])}`)
    }
  },
  {
    name: 'package-by-name',
    comment: 'Import another package by its name.',
    from: { path: `^packages/${name}/` },
    to: { path: '^packages/', pathNot: `^packages/${name}/src/` }
  }
])

const folderRules = Object.entries(FOLDERS).flatMap(([directory, layers]) =>
  withLowerParts(layers).map(([part, lower]) => ({
    name: 'folder-order',
    comment: `In ${directory}, ${part} may import ${lower.join(', ') || 'nothing else'}.`,
    from: { path: `^packages/${directory}/${anyOf([part])}` },
    to: {
      path: `^packages/${directory}/`,
      pathNot: `^packages/${directory}/${anyOf([part, ...lower])}`
    }
  }))
)

/** Core's folder `wire` has no entry file, because all its TypeScript is generated. */
const entryRules = ['core/src', 'core/src/driver', 'clusters/src', 'rsls/src', 'hup/src'].flatMap(
  (directory) =>
    FOLDERS[directory]
      .flat()
      .filter((part) => `${directory}/${part}` !== 'core/src/wire' && !part.endsWith('.ts'))
      .map((folder) => `packages/${directory}/${folder}/`)
      .map((folder) => ({
        name: 'folder-entry',
        comment: `Import ${folder} through its index.ts.`,
        from: { pathNot: `^${folder}` },
        to: { path: `^${folder}`, pathNot: `^${folder}index\\.ts$` }
      }))
)

const circleRule = {
  name: 'no-circle',
  comment: 'Hand the lower file what it needs, or move the shared part into a file of its own.',
  from: {},
  to: { circular: true }
}

module.exports = {
  forbidden: [circleRule, ...packageRules, ...folderRules, ...entryRules].map((rule) => ({
    ...rule,
    severity: 'error'
  })),
  options: {
    tsPreCompilationDeps: true,
    // A workspace that is imported by its name then keeps that name in its path.
    preserveSymlinks: true,
    doNotFollow: { path: '(^|/)(node_modules|dist)/' },
    skipAnalysisNotInRules: true
  }
}
