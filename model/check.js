/**
 * `npm run model`: checks each model exhaustively with Spin, and then shows that Spin finds each fault that
 * can be planted in it. A fault is a macro whose name begins with FAULT_.
 */
import { execFileSync } from 'node:child_process'
import * as fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const MODELS = ['leases.pml', 'replicas.pml']
const SHARED = 'clock.pml'
const HERE = fileURLToPath(new URL('.', import.meta.url))
const VIOLATIONS = { falseMiss: 'a false miss', staleRead: 'a stale read' }

// Spin writes its verifier into the current folder
const folder = fs.mkdtempSync(join(tmpdir(), 'overlays-model-'))
const run = (program, ...args) => execFileSync(program, args, { cwd: folder, encoding: 'utf8' })

/** Returns the verifier's report. A planted fault shows so soon that optimising would only cost time. */
function verify(model, fault) {
  run('spin', ...(fault === undefined ? [] : [`-D${fault}`]), '-a', model)
  const optimise = fault === undefined ? '-O1' : '-O0'
  run('gcc', optimise, '-w', '-DSAFETY', '-DNOFAIR', '-DMEMLIM=900', '-o', 'pan', 'pan.c')
  // -E: a node may stop at any step
  return run('./pan', '-E', '-w22')
}

function violationIn(report) {
  return VIOLATIONS[/assertion violated.*(falseMiss|staleRead)/.exec(report)?.[1]]
}

/** A search proves something only if it has covered every state, and every rule has been used. */
function flawIn(report) {
  if (violationIn(report) !== undefined) return violationIn(report)
  if (!/errors: 0/.test(report)) return 'an error'
  if (/not completed|depth too small/.test(report)) return 'a search that was cut short'
  const unused = report.split('\n').some((line) => /, state \d+, "(?!-end-)/.test(line))
  return unused ? 'a rule that is never used' : undefined
}

function faultsOf(model) {
  const text = [model, SHARED].map((file) => fs.readFileSync(join(folder, file), 'utf8')).join()
  return [...new Set(text.match(/FAULT_\w+/g))]
}

function check(model) {
  const report = verify(model)
  const flaw = flawIn(report)
  if (flaw !== undefined) {
    console.log(`${model}: FAILED, with ${flaw}\n${report}`)
    return false
  }
  const states = Number(/(\S+) states, stored/.exec(report)[1]).toLocaleString('en')
  console.log(`${model}: no stale read and no false miss in all ${states} states`)

  const missed = faultsOf(model).filter((fault) => {
    const violation = violationIn(verify(model, fault))
    const name = fault.slice('FAULT_'.length).replaceAll('_', ' ')
    console.log(`  If ${name}: ${violation === undefined ? 'NOT FOUND' : `found ${violation}`}`)
    return violation === undefined
  })
  return missed.length === 0
}

try {
  for (const file of [...MODELS, SHARED]) fs.copyFileSync(join(HERE, file), join(folder, file))
  if (!MODELS.map(check).every(Boolean)) process.exitCode = 1
} catch (error) {
  if (error.code !== 'ENOENT' || error.syscall?.startsWith('spawn') !== true) throw error
  console.error(`${error.path} is not installed. On Debian, run: apt-get install spin gcc`)
  process.exitCode = 2
} finally {
  fs.rmSync(folder, { recursive: true })
}
