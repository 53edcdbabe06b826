/** The parent's end of one member's process. */
import { fork, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import type { Commands, Report } from './member.ts'

const running = new Set<ChildProcess>()

// A stopped process cannot notice that its parent has gone
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL')
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1))

export class Child {
  peer = ''
  address = ''
  /** Settles when the node listens */
  readonly started: Promise<unknown>
  onEvent: (event: Extract<Report, { kind: 'message' | 'gap' }>) => void = () => {}

  private readonly process: ChildProcess
  private readonly closed: Promise<unknown>
  private readonly asked: PromiseWithResolvers<unknown>[] = []

  constructor(overlay: string, init: object) {
    const script = new URL('member.ts', import.meta.url)
    // A status may hold bigints, which JSON cannot carry
    const options = { execArgv: [], serialization: 'advanced' as const }
    this.process = fork(script, [overlay, JSON.stringify(init)], options)
    running.add(this.process)
    this.closed = once(this.process, 'close').then(() => running.delete(this.process))
    this.started = this.unlessClosed(once(this.process, 'message'))
    this.process.on('message', (report: Report) => this.take(report))
  }

  ask<C extends keyof Commands>(
    command: C,
    ...[argument]: Parameters<Commands[C]>
  ): ReturnType<Commands[C]> {
    const reply = Promise.withResolvers()
    this.process.send([this.asked.push(reply) - 1, command, argument], (error) => {
      if (error !== null) reply.reject(error)
    })
    return this.unlessClosed(reply.promise) as ReturnType<Commands[C]>
  }

  signal(signal: 'SIGKILL' | 'SIGSTOP'): void {
    this.process.kill(signal)
  }

  async end(): Promise<void> {
    this.signal('SIGKILL')
    await this.closed
  }

  private unlessClosed(promise: Promise<unknown>): Promise<unknown> {
    const failed = this.closed.then(() => Promise.reject(new Error("A member's process has ended")))
    return Promise.race([promise, failed])
  }

  private take(report: Report): void {
    if (report.kind === 'started') {
      this.peer = report.peer
      this.address = report.address
    } else if (report.kind !== 'reply') {
      this.onEvent(report)
    } else if (report.error === undefined) {
      this.asked[report.index]?.resolve(report.result)
    } else {
      this.asked[report.index]?.reject(Object.assign(new Error(), report.error))
    }
  }
}
