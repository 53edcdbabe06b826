import type { Overlay, OverlayInit } from '@libp2p-overlays/core'
import { generateKeyPair } from '@libp2p/crypto/keys'
import { InvalidParametersError, NotStartedError } from '@libp2p/interface'
import { Divides } from './divides.ts'
import { Host, type Identity } from './host.ts'
import type { PerNode, Testnet, TestnetOptions, TestNode } from './interface.ts'

interface Entry<O extends Overlay, Init> {
  host: Host<O>
  index: number
  init: Partial<Init>
}

export class Network<O extends Overlay, Init extends OverlayInit> implements Testnet<O, Init> {
  private readonly options: TestnetOptions<O, Init>
  private readonly divides = new Divides()
  private readonly entries = new Map<TestNode<O>, Entry<O, Init>>()
  private nextIndex = 0
  /** Nodes start in turn, so that each of a crowd has an earlier one to join through */
  private starting: Promise<unknown> = Promise.resolve()
  private stopped = false

  constructor(options: TestnetOptions<O, Init>) {
    this.options = options
  }

  get nodes(): TestNode<O>[] {
    return this.running().map(({ node }) => node)
  }

  async add(init?: Partial<Init>): Promise<TestNode<O>> {
    return joined(await this.spawn(init))
  }

  spawn(init: Partial<Init> = {}): Promise<TestNode<O>> {
    return this.inTurn(this.nextIndex++, init)
  }

  async kill(node: TestNode<O>): Promise<void> {
    await this.entry(node).host.kill()
  }

  async restart(node: TestNode<O>, changes?: Partial<Init>): Promise<TestNode<O>> {
    const { host, index, init } = this.entry(node)
    await host.kill()
    return joined(await this.inTurn(index, { ...init, ...changes }, host.identity))
  }

  freeze(node: TestNode<O>): () => void {
    const { freezer } = this.entry(node).host
    freezer.freeze()
    return () => freezer.thaw()
  }

  split(...groups: TestNode<O>[][]): void {
    const all = groups.flat().map((node) => this.entry(node))
    if (groups.length < 2 || new Set(all).size < all.length) {
      throw new InvalidParametersError('A split takes two or more groups that share no node')
    }
    for (const [i, group] of groups.entries()) {
      for (const other of groups.slice(i + 1).flat()) {
        for (const node of group) this.divides.add(node, other)
      }
    }
  }

  cut(a: TestNode<O>, b: TestNode<O>): void {
    this.split([a], [b])
  }

  heal(): void {
    this.divides.clear()
  }

  async stop(): Promise<void> {
    this.stopped = true
    await this.starting
    await Promise.all([...this.entries.values()].map(({ host }) => host.kill()))
  }

  private inTurn(index: number, init: Partial<Init>, identity?: Identity): Promise<TestNode<O>> {
    const started = this.starting.then(() => this.start(index, init, identity))
    this.starting = started.catch(() => {})
    return started
  }

  private async start(index: number, init: Partial<Init>, past?: Identity): Promise<TestNode<O>> {
    if (this.stopped) throw new NotStartedError('The testnet has been stopped')
    const libp2p = { ...forNode(this.options.libp2p, index) }
    const privateKey = past?.privateKey ?? libp2p.privateKey ?? (await generateKeyPair('Ed25519'))
    if (past !== undefined) libp2p.addresses = { ...libp2p.addresses, listen: past.listen }

    const given = { ...forNode(this.options.init, index), ...init } as Init
    const overlay = this.options.overlay({
      ...given,
      bootstrap: given.bootstrap ?? this.entrance(given.name)
    })
    const host = await Host.start(overlay, { ...libp2p, privateKey }, this.divides)
    this.entries.set(host.node, { host, index, init })
    return host.node
  }

  /** The address of the oldest node that could let a newcomer in. */
  private entrance(name = 'default'): string[] {
    const open = this.running().find(
      ({ node, freezer }) =>
        !freezer.frozen &&
        node.getMultiaddrs().length > 0 &&
        node.services.overlay.status().name === name
    )
    return open?.node.getMultiaddrs().slice(0, 1).map(String) ?? []
  }

  private running(): Host<O>[] {
    return [...this.entries.values()].map(({ host }) => host).filter(({ running }) => running)
  }

  private entry(node: TestNode<O>): Entry<O, Init> {
    const entry = this.entries.get(node)
    if (entry === undefined) throw new InvalidParametersError('The node is not of this testnet')
    return entry
  }
}

function forNode<T extends object>(value: PerNode<T> | undefined, index: number): T | undefined {
  return typeof value === 'function' ? value(index) : value
}

async function joined<O extends Overlay>(node: TestNode<O>): Promise<TestNode<O>> {
  await node.services.overlay.ready()
  return node
}
