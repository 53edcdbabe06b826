import { hupProtocol } from '@libp2p-overlays/hup/protocol'
import { DEADLINE_MS } from './call.ts'
import type { SimProtocol } from './core.ts'
import { TimedCalls } from './failover/calls.ts'
import { membersWith, NoSuchRoleError, type Role } from './failover/roles.ts'
import { Scene, type Member, type SceneOptions } from './failover/scene.ts'
import type { FailoverReport } from './failover/times.ts'
import { GOODBYE_MS } from './node.ts'
import { adapterOf } from './overlays/registry.ts'

export const FAILOVER_FAULTS = ['power-loss', 'kill', 'freeze', 'isolation', 'stop'] as const

const INTERVAL_MS = 250
/** Calls begin this long before the fault, which warms routes and leaves some calls under way. */
const WARM_UP_MS = 2000
const MAX_JOINS = 30

export interface FailoverOptions extends SceneOptions {
  /** The role of the victim */
  role: Role
  /**
   * The victim never comes back from it.
   *
   * @default 'power-loss'
   */
  fault?: (typeof FAILOVER_FAULTS)[number]
  /**
   * For how long after the fault new calls begin.
   *
   * @default 30_000
   */
  durationMs?: number
}

/**
 * Makes one node fail while the others call, and times their calls.
 *
 * @throws {SimulationFailure} At the first wrong answer
 * @throws {NoSuchRoleError} If the network is too small to have the role
 */
export function failover(options: FailoverOptions): FailoverReport {
  const { role, fault = 'power-loss', durationMs = 30_000 } = options
  const scene = new Scene(options, options.protocol ?? protocolFor(options))
  const { simulation, checker } = scene
  const { random } = simulation
  const victim = settleOnVictim(scene, role)
  const calls = new TimedCalls(scene, victim)

  const check = simulation.onEvent
  simulation.onEvent = (node, event) => {
    if (node === victim.life.node) return
    check?.(node, event)
    if (event.kind === 'message') calls.delivered(node.peer, event.from, event.type)
  }

  const leadMs = WARM_UP_MS + random.between(0, INTERVAL_MS)
  const faultAtMs = simulation.elapsedMs + leadMs
  simulation.after(leadMs, () => {
    inflict(scene, victim, fault)
  })
  // Half of the nodes stay in one type, so that there are always callers outside each type
  const others = scene.members.filter((member) => member !== victim)
  const joiners = random.sample(others, Math.min(MAX_JOINS, others.length >> 1))
  for (const [i, joiner] of joiners.entries()) {
    simulation.after(leadMs + 1 + (i * durationMs) / joiners.length, () => {
      calls.join(joiner)
    })
  }
  while (simulation.elapsedMs < faultAtMs + durationMs) {
    calls.callAll()
    simulation.run(INTERVAL_MS)
  }
  // The last announcement is still to be withdrawn and looked for
  simulation.run(2000)
  for (let ms = 0; ms < 3 * DEADLINE_MS && calls.underWay; ms += 1000) simulation.run(1000)
  checker.deliveries.checkNoneLost()
  // Throws a violation that the last check found
  simulation.run(0)

  const report: FailoverReport = { victim: victim.life.peer, calls: [], slowestMs: {} }
  for (const time of calls.times) {
    const startMs = time.startMs - faultAtMs
    if (startMs + time.durationMs < 0) continue
    report.calls.push({ ...time, startMs })
    report.slowestMs[time.kind] = Math.max(report.slowestMs[time.kind] ?? 0, time.durationMs)
  }
  return report
}

/** With its defaults, HUP has one tree up to 512 nodes, and so no super node but the root. */
function protocolFor({ overlay, role, nodes = 200 }: FailoverOptions): SimProtocol {
  return overlay === 'hup' && role === 'head'
    ? hupProtocol({ maxTreeSize: Math.ceil(nodes / 2) })
    : adapterOf(overlay).standard()
}

function settleOnVictim(scene: Scene, role: Role): Member {
  const candidates = role === 'only-member' ? [scene.add('lone')] : []
  scene.settle()
  if (role !== 'only-member') candidates.push(...membersWith(role, scene.members))
  const victim = scene.simulation.random.pick(candidates)
  if (victim !== undefined) return victim
  throw new NoSuchRoleError(`None of the ${scene.members.length} nodes has the role ${role}`)
}

function inflict(scene: Scene, { life }: Member, fault: FailoverOptions['fault']): void {
  const { journal } = scene.checker
  journal.fault(`${String(fault)} of ${life.peer}`)
  life.endedAt = journal.stamp()
  life.silentAt = life.endedAt + (fault === 'stop' ? GOODBYE_MS : 0)
  if (fault === 'stop') life.node.stop()
  else if (fault === 'freeze') life.node.freeze()
  else if (fault === 'isolation') scene.simulation.isolate(life.node)
  else life.node.crash({ silent: fault === 'power-loss' })
}
