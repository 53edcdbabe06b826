/**
 * Hosts in network namespaces of their own, on two switches with one trunk between them. The switches
 * are in a namespace too, and no host has a default route, so no packet can leave, whatever its address.
 */
import { execFileSync, spawn, spawnSync, type ChildProcess } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

const BIN = fileURLToPath(new URL('../../dist/cli/bin.js', import.meta.url))

export interface Program {
  /** The JSON that it has printed so far, an object a line */
  printed: Record<string, unknown>[]
  /** All that it has written so far, errors included */
  text: string
  interrupt(): void
  /** Resolves with its exit status */
  ended: Promise<unknown>
}

function ip(line: string): void {
  execFileSync('ip', line.split(' '), { stdio: ['ignore', 'ignore', 'pipe'] })
}

/** Why this machine cannot make network namespaces, if it cannot. */
export function whyNoNamespaces(): string | undefined {
  if (process.platform !== 'linux' || process.getuid?.() !== 0) return 'it needs root on Linux'
  if (spawnSync('ip', ['-Version']).error !== undefined) return 'it needs `ip`, from iproute2'
  // Root in a container often lacks the right
  const hosts = new Hosts()
  try {
    hosts.create(1)
    return undefined
  } catch (error) {
    return `it may not make them here: ${(error as Error).message.trim()}`
  } finally {
    hosts.remove()
  }
}

export class Hosts {
  private readonly prefix = `overlays-${randomBytes(4).toString('hex')}`
  private readonly switches = `${this.prefix}-switches`
  private readonly subnet: string
  private readonly namespaces: string[] = []
  private readonly children = new Set<ChildProcess>()

  /** @param subnet - The first three numbers of each host's IPv4 address */
  constructor(subnet = '10.0.0') {
    this.subnet = subnet
  }

  /** Even hosts are on one switch, and odd ones on the other. */
  create(count: number): void {
    this.addNamespace(this.switches)
    ip(`-n ${this.switches} link add trunk0 type veth peer name trunk1`)
    for (const side of [0, 1]) {
      ip(`-n ${this.switches} link add switch${side} up type bridge`)
      ip(`-n ${this.switches} link set trunk${side} master switch${side} up`)
    }
    for (let host = 0; host < count; host++) {
      const name = `${this.prefix}-${host}`
      this.addNamespace(name)
      ip(`-n ${this.switches} link add port${host} type veth peer name eth0 netns ${name}`)
      ip(`-n ${this.switches} link set port${host} master switch${host % 2} up`)
      ip(`-n ${name} address add ${this.addressOf(host)}/24 dev eth0`)
      ip(`-n ${name} link set eth0 up`)
    }
  }

  addressOf(host: number): string {
    return `${this.subnet}.${host + 1}`
  }

  /** Gives a host one more address, which only that host can reach. */
  addAddress(host: number, address: string): void {
    ip(`-n ${this.prefix}-${host} address add ${address} dev lo`)
  }

  /** While it is down, packets between the sides vanish, and no connection is reset. */
  setTrunk(state: 'up' | 'down'): void {
    ip(`-n ${this.switches} link set trunk0 ${state}`)
  }

  /** Runs the `overlays` command on a host, with `--json`. */
  run(host: number, args: string[]): Program {
    return this.runNode(host, [BIN, ...args, '--json'])
  }

  /** Runs Node on a host. */
  runNode(host: number, args: string[]): Program {
    const words = ['netns', 'exec', `${this.prefix}-${host}`, process.execPath, ...args]
    const child = spawn('ip', words, { stdio: ['ignore', 'pipe', 'pipe'] })
    this.children.add(child)
    const program: Program = {
      printed: [],
      text: '',
      interrupt: () => child.kill('SIGINT'),
      ended: once(child, 'close').then(([status]: unknown[]) => {
        this.children.delete(child)
        return status
      })
    }
    createInterface(child.stdout).on('line', (line) => {
      program.text += `${line}\n`
      if (line.startsWith('{')) program.printed.push(JSON.parse(line) as Record<string, unknown>)
    })
    child.stderr.setEncoding('utf8').on('data', (text: string) => (program.text += text))
    return program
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
