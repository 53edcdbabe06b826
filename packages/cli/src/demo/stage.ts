import type { Key, Overlay } from '@libp2p-overlays/core'
import { testnet, type Testnet, type TestNode } from '@libp2p-overlays/testnet'
import { setTimeout as delay } from 'node:timers/promises'
import type { Entry, View } from '../overlays/entry.ts'
import type { Terminal } from '../terminal.ts'
import { deal } from './catalogue.ts'

/** Short, so that the recovery is not long in coming */
export const FAILURE_TIMEOUT_MS = 2000

/** As long as a call would wait */
const PATIENCE_MS = 30_000
const POLL_MS = 25

export interface Actor {
  label: string
  node: TestNode
  overlay: Overlay
  holds: Key[]
}

/** The overlay gave a result that the catalogue contradicts. */
export class WrongResultError extends Error {
  override name = 'WrongResultError'
}

/** The nodes of a demo, with what each is known to hold. */
export class Stage {
  readonly entry: Entry
  /** The living, oldest first */
  actors: Actor[] = []

  private readonly net: Testnet
  /** By peer id. The dead keep theirs, since an answer may still name them. */
  private readonly labels = new Map<string, string>()

  private constructor(entry: Entry, net: Testnet) {
    this.entry = entry
    this.net = net
  }

  static async open(entry: Entry, types: number): Promise<Stage> {
    const net = await testnet({
      overlay: (init) => entry.forDemo({ ...init, failureTimeout: FAILURE_TIMEOUT_MS }, types),
      nodes: 0
    })
    return new Stage(entry, net)
  }

  async fill(nodes: number, terminal: Terminal, signal?: AbortSignal): Promise<void> {
    for (const holds of deal(nodes)) {
      signal?.throwIfAborted()
      terminal.progress(`Starting node ${this.actors.length + 1} of ${nodes}`)
      await this.add(holds)
    }
    await this.settle()
  }

  async add(holds: Key[]): Promise<Actor> {
    const node = await this.net.add()
    const actor = { label: `n${this.labels.size}`, node, overlay: node.services.overlay, holds }
    this.labels.set(node.peerId.toString(), actor.label)
    this.actors.push(actor)
    await actor.overlay.announce(holds)
    return actor
  }

  async kill(victim: Actor): Promise<void> {
    this.actors = this.actors.filter((actor) => actor !== victim)
    await this.net.kill(victim.node)
  }

  close(): Promise<void> {
    return this.net.stop()
  }

  labelOf(peer: { toString(): string }): string {
    return this.labels.get(peer.toString()) ?? peer.toString()
  }

  views(): View[] {
    return this.actors.map(({ label, node, overlay }) => ({
      ...overlay.status(),
      peer: node.peerId.toString(),
      label
    }))
  }

  /** The newest node outside a type's group, if there is one: its requests have furthest to go. */
  outsider(type: string): Actor {
    const outside = this.actors.findLast(({ holds }) => holds.every((key) => key.type !== type))
    const actor = outside ?? this.actors.at(-1)
    if (actor === undefined) throw new Error('No node is running')
    return actor
  }

  /** Waits until the nodes' statuses make up one sound overlay. */
  settle(): Promise<void> {
    return until(() => {
      const statuses = new Map(this.views().map((view) => [view.peer, view]))
      const [flaw] = this.entry.adapter.flaws(statuses)
      return flaw?.replace(/\w{40,}/g, (peer) => this.labelOf(peer))
    })
  }
}

/** Waits until nothing is amiss. If that takes too long, fails with what still is. */
export async function until(
  amiss: () => string | undefined | Promise<string | undefined>
): Promise<void> {
  const deadline = performance.now() + PATIENCE_MS
  for (let problem = await amiss(); problem !== undefined; problem = await amiss()) {
    if (performance.now() > deadline) {
      throw new WrongResultError(`after ${PATIENCE_MS / 1000} s, ${problem}`)
    }
    await delay(POLL_MS)
  }
}
