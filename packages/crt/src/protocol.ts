/** The CRT overlay as a state machine, for drivers such as the simulator. */
import {
  clusterBroadcaster,
  CLUSTERS_OPTIONS,
  Directory,
  flatPaths,
  headIndex,
  OverlayMachine,
  typesOf
} from '@libp2p-overlays/clusters'
import type { ClustersInit, ClustersStatus, ClusterStatus, Heads } from '@libp2p-overlays/clusters'
import type { Holdings, MachineStatus, Protocol } from '@libp2p-overlays/core/protocol'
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

/** @throws RangeError if the congruences break the theorem's conditions */
export function crtProtocol(options: CrtOptions = {}): Protocol<CrtStatus, CrtQueryOptions> {
  const { congruences: given, fanout, maxTypes } = options
  let checked = given === undefined ? undefined : Congruences.from(given)
  return {
    overlay: 'crt',
    options: {
      ...CLUSTERS_OPTIONS,
      maxTypes: { min: 1, max: MAX_CONGRUENCES },
      congruences: 'other'
    },
    queryOptions: { anonymous: 'boolean' },
    create(runtime, holdings) {
      // The standard congruences depend on `maxTypes`, which the driver has only now checked.
      const congruences = (checked ??= Congruences.standard(maxTypes))
      const congruencesLimit = given !== undefined && congruences.size <= (maxTypes ?? Infinity)
      // Every node serves the queue, since nodes of release 0.1.0 always ask for a turn.
      const queue = new JoinQueue(runtime)
      const directory = new Directory(runtime, {
        joined: typesOf(holdings),
        fanout,
        ...(congruencesLimit
          ? { maxTypes: congruences.size, limitedBy: 'congruences' }
          : { maxTypes }),
        sharedOptions: congruences.description,
        detours: (heads, target, direction) => detours(heads, runtime.peer, target, direction),
        awaitTurn: runtime.settings.shortcuts ? undefined : queue.awaitTurn.bind(queue)
      })
      const index = headIndex(directory, holdings, { directReplies: false })
      const broadcaster = clusterBroadcaster(directory, flatPaths(runtime.peer, directory.fanout))
      const status = (): MachineStatus<CrtStatus> => crtStatus(directory, holdings, congruences)
      return new OverlayMachine({ holdings, directory, index, broadcaster, status })
    }
  }
}

function crtStatus(
  directory: Directory,
  holdings: Holdings,
  congruences: Congruences
): MachineStatus<CrtStatus> {
  const status = directory.status(holdings)
  const hasAddress = ({ code }: { code: number }): boolean => code < congruences.size
  return {
    ...status,
    heads: status.heads
      .filter(hasAddress)
      .map((head) => ({ ...head, level1: congruences.level1(head.code) })),
    clusters: status.clusters.filter(hasAddress).map((group) => ({
      ...group,
      level1: congruences.level1(group.code),
      level2: congruences.level2(group.code, group.member),
      ring: group.role === 'member' ? undefined : ringOf(directory.table.heads, group.code)
    }))
  }
}

function ringOf(heads: Heads, code: number): CrtGroup['ring'] {
  const [previous, next] = [-1, 1].map((way) => heads.contacts[nextOnRing(heads, code, way)])
  return previous && next && { previous: previous.peer, next: next.peer }
}
