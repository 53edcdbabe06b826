/** Hosts in network namespaces of their own, on two switches with one trunk between them. */
import { execFileSync, spawn, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

const BIN = fileURLToPath(new URL('../../dist/cli/bin.js', import.meta.url))
const PREFIX = `overlays-${process.pid}`
/** The switches are in a namespace too, so that this machine's own network is never touched */
const SWITCHES = `${PREFIX}-switches`

export interface Program {
  /** What it has printed so far, an object a line */
  printed: Record<string, unknown>[]
  /** Resolves with its exit status */
  ended: Promise<unknown>
}

function ip(line: string): void {
  execFileSync('ip', line.split(' '), { stdio: ['ignore', 'ignore', 'pipe'] })
}

export class Hosts {
  private readonly namespaces: string[] = []
  private readonly children = new Set<ChildProcess>()

  /** Even hosts are on one switch, and odd ones on the other. */
  create(count: number): void {
    this.addNamespace(SWITCHES)
    ip(`-n ${SWITCHES} link add trunk0 type veth peer name trunk1`)
    for (const side of [0, 1]) {
      ip(`-n ${SWITCHES} link add switch${side} up type bridge`)
      ip(`-n ${SWITCHES} link set trunk${side} master switch${side} up`)
    }
    for (let host = 0; host < count; host++) {
      const name = `${PREFIX}-${host}`
      this.addNamespace(name)
      ip(`-n ${SWITCHES} link add port${host} type veth peer name eth0 netns ${name}`)
      ip(`-n ${SWITCHES} link set port${host} master switch${host % 2} up`)
      ip(`-n ${name} address add ${this.addressOf(host)}/24 dev eth0`)
      ip(`-n ${name} link set eth0 up`)
    }
  }

  addressOf(host: number): string {
    return `10.0.0.${host + 1}`
  }

  /** While it is down, packets between the sides vanish, and no connection is reset. */
  setTrunk(state: 'up' | 'down'): void {
    ip(`-n ${SWITCHES} link set trunk0 ${state}`)
  }

  /** Runs the `overlays` command on a host. */
  run(host: number, args: string[]): Program {
    const words = ['netns', 'exec', `${PREFIX}-${host}`, process.execPath, BIN, ...args, '--json']
    const child = spawn('ip', words, { stdio: ['ignore', 'pipe', 'ignore'] })
    this.children.add(child)
    const printed: Program['printed'] = []
    createInterface(child.stdout).on('line', (line) =>
      printed.push(JSON.parse(line) as Record<string, unknown>)
    )
    const ended = once(child, 'close').then(([status]: unknown[]) => {
      this.children.delete(child)
      return status
    })
    return { printed, ended }
  }

  remove(): void {
    for (const child of this.children) child.kill('SIGKILL')
    for (const name of this.namespaces.splice(0)) ip(`netns delete ${name}`)
  }

  private addNamespace(name: string): void {
    ip(`netns add ${name}`)
    this.namespaces.push(name)
    ip(`-n ${name} link set lo up`)
  }
}
