/** The CRT overlay as a state machine, for drivers such as the simulator. */
import { CLUSTERS_OPTIONS, ClustersMachine, flatSpread } from '@libp2p-overlays/clusters'
import type { ClustersInit, ClustersStatus, ClusterStatus, Shape } from '@libp2p-overlays/clusters'
import type { Holdings, MachineStatus, Protocol, Runtime } from '@libp2p-overlays/core/protocol'
import { Congruences, MAX_CONGRUENCES, type Congruence } from './congruences.ts'
import { JoinQueue } from './queue.ts'
import { detours, nextOnRing } from './ring.ts'

export interface CrtOptions extends ClustersInit {
  /**
   * One for each type that the overlay has room for. The moduli must be pairwise coprime, and each
   * `a` coprime to its `m`. A node whose congruences differ from the overlay's cannot join it.
   *
   * @default 2x ≡ 1 modulo each of the first 1,024 odd primes, or of `maxTypes` if that is more
   */
  congruences?: Congruence[]
}

export interface CrtQueryOptions {
  /**
   * Go by way of this node's own head, and name this node to nobody beyond it.
   *
   * @default false
   */
  anonymous?: boolean
}

export interface CrtGroup extends ClusterStatus {
  /** X + code·M: the address of the group's head among the heads */
  level1: bigint
  /** x + member·m: this node's address in the group */
  level2: bigint
  /** A head's neighbours on the transit ring */
  ring?: { previous: string; next: string }
}

export interface CrtStatus extends ClustersStatus<CrtGroup> {
  heads: (ClustersStatus['heads'][number] & { level1: bigint })[]
}

function shapeOf(runtime: Runtime, options: ClustersInit, congruences: Congruences): Shape {
  const queue = new JoinQueue(runtime)
  return {
    ...options,
    sharedOptions: congruences.description,
    directReplies: false,
    spread: flatSpread(runtime, options),
    detours: (heads, target, bearing) => detours(heads, runtime.peer, target, bearing),
    awaitTurn: (root, joined) => queue.awaitTurn(root, joined)
  }
}

class CrtMachine extends ClustersMachine {
  private readonly congruences: Congruences

  constructor(runtime: Runtime, holdings: Holdings, init: ClustersInit, congruences: Congruences) {
    super(runtime, holdings, shapeOf(runtime, init, congruences))
    this.congruences = congruences
  }

  override status(): MachineStatus<CrtStatus> {
    const { congruences } = this
    const status = super.status()
    const addressed = ({ code }: { code: number }): boolean => code < congruences.size
    return {
      ...status,
      heads: status.heads
        .filter(addressed)
        .map((head) => ({ ...head, level1: congruences.level1(head.code) })),
      clusters: status.clusters.filter(addressed).map((group) => ({
        ...group,
        level1: congruences.level1(group.code),
        level2: congruences.level2(group.code, group.member),
        ring: group.role === 'member' ? undefined : this.ringOf(group.code)
      }))
    }
  }

  private ringOf(code: number): CrtGroup['ring'] {
    const { heads } = this.top.table
    const [previous, next] = [-1, 1].map((way) => heads.contacts[nextOnRing(heads, code, way)])
    return previous && next && { previous: previous.peer, next: next.peer }
  }
}

/** @throws RangeError if the congruences break the theorem's conditions */
export function crtProtocol(options: CrtOptions = {}): Protocol<CrtStatus, CrtQueryOptions> {
  const { congruences: given, fanout, maxTypes } = options
  let congruences = given === undefined ? undefined : Congruences.from(given)
  return {
    overlay: 'crt',
    options: {
      ...CLUSTERS_OPTIONS,
      maxTypes: { min: 1, max: MAX_CONGRUENCES },
      congruences: 'other'
    },
    queryOptions: { anonymous: 'boolean' },
    create(runtime, holdings) {
      // Only now has the driver checked `maxTypes`
      congruences ??= Congruences.standard(maxTypes)
      const bound = given !== undefined && congruences.size <= (maxTypes ?? Infinity)
      const limit = bound ? { maxTypes: congruences.size, limitedBy: 'congruences' } : { maxTypes }
      return new CrtMachine(runtime, holdings, { fanout, ...limit }, congruences)
    }
  }
}
