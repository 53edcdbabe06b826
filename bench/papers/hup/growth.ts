import type { Key } from '@libp2p-overlays/core'
import { hupProtocol, type HupOptions, type HupStatus } from '@libp2p-overlays/hup/protocol'
import { Simulation, type SimNode } from '@libp2p-overlays/sim'
import { isCheck } from '../../simulated.ts'
import { drawFiles } from './library.ts'

const STABILITY_MS = 1

/** A simulated overlay with `shortcuts: false` that grows one node at a time. */
export class Growth {
  readonly sim: Simulation<HupStatus>
  readonly files = new Map<SimNode<HupStatus>, Key[]>()

  constructor(options: HupOptions) {
    this.sim = new Simulation({
      protocol: hupProtocol({ ...options, stabilityDelay: STABILITY_MS }),
      settings: { shortcuts: false },
      // Hardly any time passes, so little upkeep falls within what is counted
      latencyMs: [0, 0]
    })
  }

  /** Adds a node that has announced its files, and is still a guest. */
  arrive(): SimNode<HupStatus> {
    const { sim } = this
    const node = sim.add({ bootstrap: sim.random.sample(sim.nodes, 1) })
    const files = drawFiles(sim.random)
    this.files.set(node, files)
    node.announce(files).wait()
    sim.run(0)
    return node
  }

  /** Lets the newest node take its position. */
  place(): void {
    this.sim.run(STABILITY_MS)
  }

  /** The frames of all nodes during an action, but for the checks of upkeep. */
  frames(action: () => unknown): { from: string; to: string; bytes: Uint8Array }[] {
    const frames: ReturnType<Growth['frames']> = []
    this.sim.run(0)
    this.sim.tap = (frame) => isCheck(frame.bytes) || frames.push(frame)
    action()
    this.sim.tap = undefined
    return frames
  }
}
