import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { eventually } from './waiting.js'

export const BIN = fileURLToPath(new URL('../../packages/cli/dist/bin.js', import.meta.url))

/** Call within `describe`. Returns a function that starts Node, which is ended after its test. */
export function programs() {
  const running = []
  afterEach(() => Promise.all(running.splice(0).map((program) => program.end('SIGKILL'))))

  return (args, { node = process.execPath, input, ...options } = {}) => {
    const child = spawn(node, args, options)
    const program = {
      out: '',
      err: '',
      /** Resolves with its exit status */
      ended: once(child, 'close').then(([status]) => status),
      end: (signal) => (child.kill(signal), program.ended),
      /** Resolves with the match, once its output has one. */
      prints: (pattern, ms = 30_000) =>
        eventually(() => {
          const match = pattern.exec(program.out)
          if (match === null) throw new Error(`No ${pattern} in:\n${program.out}${program.err}`)
          return match
        }, ms)
    }
    child.stdout.setEncoding('utf8').on('data', (text) => (program.out += text))
    child.stderr.setEncoding('utf8').on('data', (text) => (program.err += text))
    child.stdin.end(input)
    running.push(program)
    return program
  }
}
