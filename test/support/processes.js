import { fork } from 'node:child_process'
import { once } from 'node:events'

/** Call within `describe`. Runs scripts of this folder, and reaps them after each test. */
export function processes() {
  const children = []
  afterEach(async () => {
    for (const { child } of children) child.kill('SIGKILL')
    await Promise.all(children.splice(0).map(({ exited }) => exited))
  })

  function run(script, ...args) {
    // A status may hold bigints, which JSON cannot carry
    const options = { execArgv: [], serialization: 'advanced' }
    const child = fork(new URL(script, import.meta.url), args, options)
    const running = { child, exited: once(child, 'close') }
    children.push(running)
    return running
  }

  /**
   * One node in a process of its own. `ask` makes it run one of the commands of member.js.
   * With a folder, it keeps its datastore there.
   */
  async function member(overlay, init, folder = '') {
    const { child, exited } = run('member.js', overlay.name, JSON.stringify(init), folder)
    const died = exited.then(([code, signal]) => {
      throw new Error(`The member's process ended with ${signal ?? code}`)
    })
    const [{ peer, address }] = await Promise.race([once(child, 'message'), died])

    const asked = []
    child.on('message', ({ index, ...reply }) => asked[index](reply))
    async function ask(command, argument) {
      const reply = new Promise((resolve) => {
        child.send({ index: asked.push(resolve) - 1, command, argument })
      })
      const { result, error } = await Promise.race([reply, died])
      if (error !== undefined) throw new Error(error)
      return result
    }
    const signal = (name) => child.kill(name)
    return { peer, address, ask, signal, kill: () => signal('SIGKILL') && exited }
  }

  return { run, member }
}
