import { all, race, sleep, type Runtime, type Task } from '../runtime/index.ts'
import type { Contact } from '../wire/core.ts'
import type { CatchUp } from './catch-up.ts'
import { DIGEST } from './methods.ts'
import type { NeighbourLists } from './neighbour-lists.ts'
import { HEAVY_BYTES, type RecentPackets } from './recent-packets.ts'
import { EVERYONE, type Topology } from './spreader.ts'

interface Parts {
  runtime: Pick<Runtime, 'detector' | 'endpoint' | 'host' | 'peer' | 'run' | 'settings' | 'timing'>
  topology: Pick<Topology, 'above' | 'backups'>
  lists: NeighbourLists
  recent: RecentPackets
  catchUp: Pick<CatchUp, 'with'>
  /** The audiences in which a peer is this node's neighbour */
  audiencesWith: (peer: string) => string[]
}

/**
 * How a client gets broadcasts while its parent is silent. Nobody can dial a client to bring them, so it
 * asks another of the parent's neighbours again and again.
 *
 * A node that was put below its parent just as that fell silent is unknown to those neighbours, and does not
 * know them. It polls the top of its tree instead, which also takes its own branch's packets up.
 */
export class Polling {
  private readonly parts: Parts
  private readonly silent = new Set<string>()

  constructor(parts: Parts) {
    this.parts = parts
    const { detector, settings } = parts.runtime
    // Another request may show the silence before a heartbeat does.
    detector.suspicionListeners.add((peer) => {
      const mustPoll = settings.clientMode || this.isUnknown(peer)
      if (mustPoll && parts.audiencesWith(peer).length > 0) this.begin({ peer, addresses: [] })
    })
  }

  /** Polls until the parent answers, or is this node's parent no longer. */
  begin(parent: Contact): void {
    if (this.silent.has(parent.peer)) return
    this.silent.add(parent.peer)
    this.parts.runtime.run(this.run(parent))
  }

  private *run(parent: Contact): Task {
    yield* race(this.poll(parent.peer), this.awaitAnswer(parent))
    this.silent.delete(parent.peer)
  }

  private *poll(parent: string): Task {
    const { audiencesWith, catchUp, lists, runtime, topology } = this.parts
    for (let audiences; (audiences = audiencesWith(parent)).length > 0;) {
      const rounds = (this.isBusy(parent) ? [] : audiences).flatMap((audience) => {
        const others = [...(lists.of(audience)?.get(parent)?.others.values() ?? [])]
        const source = [...others, ...topology.backups(audience)].find(({ peer }) =>
          runtime.detector.isResponsive(peer)
        )
        const sources = source === undefined ? [] : [source]
        return (this.isUnknown(parent) ? this.topOf(parent) : sources).map((each) =>
          catchUp.with(each, audience, true)
        )
      })
      yield* all([...rounds, sleep(runtime.timing.pollMs)])
    }
  }

  /** Whether a peer is the parent of this node, which can be dialled, and has not told it of its neighbours. */
  private isUnknown(parent: string): boolean {
    const { lists, runtime, topology } = this.parts
    if (runtime.settings.clientMode || lists.of(EVERYONE)?.has(parent) === true) return false
    return topology.above(parent).length > 0
  }

  /** Some of these may be in this node's own branch, so it asks them all. */
  private topOf(parent: string): Contact[] {
    const { runtime, topology } = this.parts
    const { detector, peer: self } = runtime
    return topology.above(parent).filter(({ peer }) => peer !== self && detector.isResponsive(peer))
  }

  /** Whether the parent's packets may be what delays its answer. To poll would then get them twice. */
  private isBusy(parent: string): boolean {
    const { recent, runtime } = this.parts
    const { lateHeartbeatMs, rejoinMs } = runtime.timing
    const last = recent.all().findLast(({ from }) => from === parent)
    const quietMs = runtime.host.now() - (last?.at ?? -Infinity)
    return quietMs < (recent.bytes >= HEAVY_BYTES ? rejoinMs : lateHeartbeatMs / 2)
  }

  private *awaitAnswer(parent: Contact): Task {
    const { endpoint, timing } = this.parts.runtime
    while ((yield* endpoint.insist(parent, DIGEST, { marks: [] })) === undefined)
      yield* sleep(timing.suspicionMs)
  }
}
