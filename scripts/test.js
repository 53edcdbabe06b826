/**
 * Runs the tests in three processes at a time. Those on real nodes spend much of their time waiting, and
 * the simulated ones fill it at a lower priority. Tests with "(long)" in their titles need --all. With
 * other arguments it is plain mocha, in one process.
 */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { globSync, readFileSync } from 'node:fs'
import { constants, setPriority } from 'node:os'
import { dirname } from 'node:path'
import { createInterface } from 'node:readline'
import { stripVTControlCharacters } from 'node:util'
import { releases } from '../test/support/release.js'

const BUSY =
  /^packages.(addressing|clusters|crt|hup|pyramid|rsls|sim).(?!test.real-nodes)|^test.(release-simulated|soak|timing|upkeep)/
/** At its low priority, a simulated test can take ten times as long as it does alone. */
const BUSY_TIMEOUT_MS = 600_000
const TOTALS = /^(\d+) passed, (\d+) failed, (\d+) skipped$/
const FAILING = /^ {2}\d+ failing$/

const { spec, timeout } = JSON.parse(readFileSync('.mocharc.json', 'utf8'))
const totals = [0, 0, 0]
/** Mocha's account of each failure. It is printed last, where a reader of a long log looks first. */
const failures = []
const running = new Set()

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => {
    for (const child of running) child.kill(signal)
    process.kill(process.pid, signal)
  })
}

async function mocha(args, print, priority) {
  const command = ['node_modules/mocha/bin/mocha.js', '--reporter', './scripts/reporter.js']
  const child = spawn(process.execPath, [...command, ...args], {
    stdio: ['ignore', 'pipe', 'inherit']
  })
  if (priority !== undefined) setPriority(child.pid, priority)
  running.add(child)
  let counts
  createInterface({ input: child.stdout }).on('line', (line) => {
    const match = TOTALS.exec(line)
    if (match === null) print(line)
    else counts = match.slice(1).map(Number)
  })
  const [status] = await once(child, 'close')
  running.delete(child)
  if (status !== 0) process.exitCode = 1
  // A process that broke off counts as a failure
  for (const [i, count] of (counts ?? [0, 1, 0]).entries()) totals[i] += count
}

/** A package's files make one job. Those in test/ and the simulator's take so long that each is a job. */
function jobsOf(files) {
  const jobOf = (file) => (/^(packages.sim.)?test./.test(file) ? file : dirname(file))
  return [...Map.groupBy(files, jobOf).values()]
}

async function sideBySide(all) {
  // Otherwise each process that needs a release might build it for itself
  for (const release of releases) if (release.available) release.build()
  const files = spec.flatMap((pattern) => globSync(pattern).sort())
  const [waiting, busy] = [false, true].map((is) =>
    jobsOf(files.filter((file) => BUSY.test(file) === is))
  )
  const selection = all ? [] : ['--fgrep=(long)', '--invert']

  async function work(...queues) {
    for (const queue of queues) {
      const priority = queue === busy ? constants.priority.PRIORITY_BELOW_NORMAL : undefined
      const timeoutMs = queue === busy ? BUSY_TIMEOUT_MS : timeout
      const flags = ['--no-config', `--timeout=${timeoutMs}`, ...selection]
      while (queue.length > 0) {
        const lines = []
        await mocha([...flags, ...queue.shift()], (line) => lines.push(line), priority)
        const failing = lines.findIndex((line) => FAILING.test(stripVTControlCharacters(line)))
        if (failing >= 0) failures.push(...lines.splice(failing))
        console.log(lines.join('\n').trimEnd())
      }
    }
  }
  await Promise.all([work(waiting, busy), work(waiting, busy), work(busy)])
  console.log(failures.join('\n').trimEnd())
}

const args = process.argv.slice(2)
if (args.every((arg) => arg === '--all')) await sideBySide(args.length > 0)
else await mocha(args, console.log)
const [passed, failed, skipped] = totals
console.log(`${passed} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ''}`)
