import { adapters } from '@libp2p-overlays/sim'
import { Random } from '../../packages/sim/dist/random.js'

/** The share of nodes that start on the release. Each run draws one of these. */
const RELEASED_SHARES = [0.2, 0.5, 0.8]
/** The chance that a released node which restarts comes back upgraded. */
const UPGRADE_CHANCE = 0.7

/**
 * An adapter for `simulate`, under which some nodes run the release's state machine on the
 * release's core, and the others run the current one.
 */
export async function mixedAdapter(name, release, current = adapters[name]) {
  const released = (await release.import('@libp2p-overlays/sim')).adapters[name]
  const core = await release.import('@libp2p-overlays/core/protocol')
  /** For each released protocol, a function that draws what its node comes back with. */
  const restarts = new WeakMap()
  const releasedMachines = new WeakSet()

  function onReleasedCore(protocol) {
    function create(runtime, holdings) {
      const machine = protocol.create(runtime, holdings)
      releasedMachines.add(machine)
      return machine
    }
    return { ...protocol, core, create }
  }

  return {
    // Roles and structure are read as the release reads them, because both versions report its fields.
    ...released,
    servedTypes: current.servedTypes,
    // The release does not know that a borrowed deputy owns a half of an RSLS scope.
    flaws: (name === 'rsls' ? current : released).flaws,
    // The release takes no broadcast from a node whose clock is ten minutes from its own.
    maxClockErrorMs: 4 * 60_000,
    // After a jump, the release gives its packets a wrong age, and receivers skip them.
    bearsClockJumps: (protocol) => protocol.core !== core,

    standard() {
      throw new Error('Versions are mixed only in a checked run, and not under churn')
    },

    varied(random, types) {
      // Both versions draw from one seed, so that they choose the same options for the overlay.
      const seed = random.integer(0, 2 ** 32)
      const makers = [released, current].map((adapter) => adapter.varied(new Random(seed), types))
      const share = random.pick(RELEASED_SHARES)
      return (node) => {
        const [before, after] = makers.map((make) => make(node))
        if (!random.chance(share)) return after
        const protocol = onReleasedCore(before)
        restarts.set(protocol, () => (random.chance(UPGRADE_CHANCE) ? after : protocol))
        return protocol
      }
    },

    restarted: (protocol) => restarts.get(protocol)?.() ?? protocol,

    /** This check reads the insides of all machines together, so it needs them to be of one version. */
    innerFlaws(machines) {
      const versions = new Set(
        [...machines.values()].map((each) => (releasedMachines.has(each) ? released : current))
      )
      return versions.size === 1 ? ([...versions][0].innerFlaws?.(machines) ?? []) : []
    }
  }
}
