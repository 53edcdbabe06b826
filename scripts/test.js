/**
 * Runs the tests in two processes. Those on real nodes spend most of their time waiting, and the
 * simulated ones fill it. With arguments it is plain mocha, in one process.
 */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { globSync, readFileSync } from 'node:fs'
import { constants, setPriority } from 'node:os'
import { createInterface } from 'node:readline'

const BUSY = /^packages.(addressing|clusters|crt|hup|pyramid|rsls|sim).(?!test.real-nodes)|^test.(soak|timing|upkeep)/
const TOTALS = /^(\d+) passed, (\d+) failed, (\d+) skipped$/

const { spec, timeout } = JSON.parse(readFileSync('.mocharc.json', 'utf8'))
const totals = [0, 0, 0]

async function mocha(args, print, priority) {
  const command = ['node_modules/mocha/bin/mocha.js', '--reporter', './scripts/reporter.js']
  const child = spawn(process.execPath, [...command, ...args], {
    stdio: ['ignore', 'pipe', 'inherit']
  })
  if (priority !== undefined) setPriority(child.pid, priority)
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => child.kill(signal))
  let counts
  createInterface({ input: child.stdout }).on('line', (line) => {
    const match = TOTALS.exec(line)
    if (match === null) print(line)
    else counts = match.slice(1).map(Number)
  })
  const [status] = await once(child, 'close')
  if (status !== 0) process.exitCode = 1
  counts?.forEach((count, i) => (totals[i] += count))
  return counts !== undefined
}

async function sideBySide() {
  const files = spec.flatMap((pattern) => globSync(pattern).sort())
  const only = (busy) => [
    '--no-config',
    `--timeout=${timeout}`,
    ...files.filter((file) => BUSY.test(file) === busy)
  ]
  const held = []
  const ended = await Promise.all([
    mocha(only(false), console.log),
    mocha(only(true), (line) => held.push(line), constants.priority.PRIORITY_BELOW_NORMAL)
  ])
  console.log(held.join('\n'))
  return ended.every(Boolean)
}

const args = process.argv.slice(2)
if (await (args.length > 0 ? mocha(args, console.log) : sideBySide())) {
  const [passed, failed, skipped] = totals
  console.log(`${passed} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ''}`)
}
