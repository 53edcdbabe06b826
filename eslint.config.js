import js from '@eslint/js'
import { defineConfig, globalIgnores } from 'eslint/config'
import globals from 'globals'
import { readdirSync } from 'node:fs'
import { builtinModules } from 'node:module'
import tseslint from 'typescript-eslint'

// The order of packages and folders is checked by .dependency-cruiser.cjs. This file keeps Node out of
// the code that runs in browsers, and keeps I/O, clocks and promises out of state machines.
const FOUNDATION = ['addressing', 'core', 'clusters']
const TOOLS = ['testnet', 'sim', 'cli']
/** Every package but the tools, so that a new overlay is bound by these rules from the start */
const LIBRARIES = readdirSync(new URL('packages', import.meta.url)).filter(
  (name) => !TOOLS.includes(name)
)

const NO_NODE = {
  regex: `^(node:.*|${builtinModules.join('|')})$`,
  message: 'This code also runs in browsers.'
}

/** `no-restricted-imports` does not see these */
const NO_LATE_IMPORT = {
  selector: 'ImportExpression',
  message: 'This code also runs in browsers: keep its imports static, where they are checked.'
}

const NO_IO = [
  {
    // Lists what is known to be pure, because libp2p's runtime comes under many names
    regex:
      '^(?!\\.|@libp2p-overlays/|(@noble/hashes|protons-runtime|uint8arrays|uint8arraylist)(/|$))',
    allowTypeImports: true,
    message: 'A state machine imports no libp2p runtime. Import its types only.'
  },
  { regex: '(^|/)driver(/|$)', message: 'The driver knows the state machine, never the reverse.' }
]

const NO_FACTORY = {
  regex: '^(\\.\\.?/)+index\\.ts$',
  allowTypeImports: true,
  message: "An overlay's index.ts brings in the driver."
}

const banned = (message, names) => names.map((name) => ({ name, message }))

/** What would keep the simulator from replaying a seed */
const DETERMINISTIC = {
  'no-restricted-globals': [
    'error',
    ...banned('A state machine is handed the time.', ['Date', 'performance']),
    ...banned("Use the runtime's timers.", [
      'setTimeout',
      'setInterval',
      'setImmediate',
      'clearTimeout',
      'clearInterval',
      'clearImmediate',
      'queueMicrotask',
      'AbortSignal'
    ]),
    ...banned('A state machine is handed randomness and signatures.', ['crypto']),
    ...banned('A state machine is synchronous: use a Task.', ['Promise']),
    ...banned('A state machine does no I/O.', [
      'globalThis',
      'self',
      'window',
      'process',
      'console',
      'fetch',
      'WebSocket',
      'XMLHttpRequest',
      'localStorage',
      'indexedDB'
    ])
  ],
  'no-restricted-properties': [
    'error',
    { object: 'Math', property: 'random', message: 'A state machine is handed randomness.' }
  ],
  'no-restricted-syntax': [
    'error',
    {
      selector: '[async=true], [await=true], AwaitExpression, ImportExpression',
      message: 'A state machine is synchronous: use a Task.'
    }
  ]
}

function boundaries(name) {
  const source = `packages/${name}/src`
  const restrict = (...patterns) => ({
    'no-restricted-imports': ['error', { patterns }]
  })
  const everything = [`${source}/**/*.ts`]
  const overlay = !FOUNDATION.includes(name)
  const machines = {
    files:
      name === 'core'
        ? [
            `${source}/{runtime,broadcast,resources}/**/*.ts`,
            `${source}/{protocol,machine,errors}.ts`
          ]
        : everything,
    ignores: overlay ? [`${source}/index.ts`] : [],
    rules: { ...restrict(NO_NODE, ...NO_IO, ...(overlay ? [NO_FACTORY] : [])), ...DETERMINISTIC }
  }
  const portable = { ...restrict(NO_NODE), 'no-restricted-syntax': ['error', NO_LATE_IMPORT] }
  return [{ files: everything, rules: portable }, machines]
}

/** Types whose `toString` is their usual notation */
const PRINTABLE = [
  'Error',
  'URL',
  'Multiaddr',
  'PeerId',
  'Ed25519PeerId',
  'RSAPeerId',
  'Secp256k1PeerId',
  'URLPeerId'
]

export default defineConfig(
  globalIgnores(['.cache', '**/dist', 'packages/*/src/wire/*.ts', '!packages/*/src/wire/index.ts']),
  js.configs.recommended,
  {
    // A generator is a Task, and one that never has to wait is still a Task
    rules: { 'require-yield': 'off', eqeqeq: 'error' }
  },
  { files: ['**/*.js', '**/*.cjs'], languageOptions: { globals: globals.node } },
  { files: ['**/test/**/*.js'], languageOptions: { globals: globals.mocha } },
  {
    files: ['**/*.ts'],
    // Not the strict set: TypeScript keeps a narrowing across `yield*`, where other tasks run, so
    // no-unnecessary-condition would ask to remove the very checks that a state machine needs
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname }
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-deprecated': 'error',
      '@typescript-eslint/no-misused-spread': 'error',
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
      '@typescript-eslint/require-array-sort-compare': 'error',
      '@typescript-eslint/restrict-template-expressions': ['error', { allow: PRINTABLE }],
      '@typescript-eslint/return-await': ['error', 'error-handling-correctness-only'],
      '@typescript-eslint/strict-boolean-expressions': [
        'error',
        // Comparators chain with `||`. A number that may be absent still needs an explicit test.
        { allowString: false, allowNumber: true }
      ],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true }
      ]
    }
  },
  LIBRARIES.flatMap(boundaries)
)
