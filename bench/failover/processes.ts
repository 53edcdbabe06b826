/** One failover run on real processes, which talk over loopback. */
import { setTimeout as delay } from 'node:timers/promises'
import type { HupStatus } from '@libp2p-overlays/hup'
import { keyOf, type RslsStatus } from '@libp2p-overlays/rsls/protocol'
import { NoSuchRoleError, type CallTime } from '@libp2p-overlays/sim'
import { Child } from './child.ts'
import type { Fault, Role } from './flags.ts'
import { RealCalls, type Member } from './real-calls.ts'

const INTERVAL_MS = 250
const WARM_UP_MS = 2000
/** In HUP, a promoted super node takes a while to leave its old tree. */
const SETTLE_MS = { hup: 15_000, others: 5000 }
/** Longer than the deadline of a call */
const DRAIN_MS = 35_000
/** A run that takes this much longer than its calls is stuck, and is ended. */
const SPARE_MS = 180_000

interface Run {
  overlay: string
  role: Role
  fault: Fault
  nodes: number
  types: number
  durationMs: number
}

interface Outcome {
  /** Those that ended after the fault */
  calls: CallTime[]
  /** The longest that a live process was held up, as it is on a busy machine */
  stallMs: number
}

type AnyStatus = HupStatus | RslsStatus

/** Throws at a wrong answer. */
export async function failoverOfProcesses(run: Run): Promise<Outcome> {
  const members: Member[] = []
  const endAll = (): Promise<unknown> => Promise.all(members.map(({ child }) => child.end()))
  const limit = setTimeout(() => void endAll(), run.durationMs + SPARE_MS)
  try {
    await start(run, members)
    return await measure(run, members)
  } finally {
    clearTimeout(limit)
    await endAll()
  }
}

async function start({ overlay, role, nodes, types }: Run, members: Member[]): Promise<void> {
  // With its defaults, HUP has no super node but the root
  const init = overlay === 'hup' && role === 'head' ? { maxTreeSize: Math.ceil(nodes / 2) } : {}
  for (let i = 0; i < nodes; i++) {
    const bootstrap = members.slice(0, 3).map(({ child }) => child.address)
    const child = new Child(overlay, { ...init, bootstrap })
    const key = { type: `t${i % types}`, value: `n${i}` }
    members.push({ child, key })
    await child.started
    await child.ask('announce', key)
  }
  await delay(overlay === 'hup' ? SETTLE_MS.hup : SETTLE_MS.others)
}

async function measure(run: Run, members: Member[]): Promise<Outcome> {
  const { overlay, role, fault, durationMs } = run
  const statuses = (await Promise.all(members.map((m) => m.child.ask('status')))) as AnyStatus[]
  const index = statuses.findIndex((status, i) => roleOf(status, members[i]?.child.peer) === role)
  const [victim, status] = [members[index], statuses[index]]
  if (victim === undefined || status === undefined)
    throw new NoSuchRoleError(`None of the ${members.length} nodes has the role ${role}`)
  const held = await announceBeside(victim, status, members)
  const calls = new RealCalls(overlay, members, victim, held)

  // Half of the nodes join one more type each, but not one that the victim heads
  const types = [...new Set(members.map(({ key }) => key.type))].filter(
    (type) => type !== victim.key.type || role === 'member' || overlay === 'hup'
  )
  const joins = members
    .filter((member) => member !== victim)
    .flatMap((member) => {
      const type = types.find((each) => each !== member.key.type)
      return type === undefined ? [] : [() => calls.join(member, type)]
    })
    .slice(0, members.length >> 1)
  const joinIntervalMs = durationMs / joins.length

  const callUntil = async (endAt: number): Promise<void> => {
    for (; performance.now() < endAt && calls.failure === undefined; await delay(INTERVAL_MS))
      calls.callAll()
  }
  const live = members.filter((member) => member !== victim)
  const stallsMs = (): Promise<number[]> =>
    Promise.all(live.map(({ child }) => child.ask('longestStallMs')))
  await stallsMs()
  await callUntil(performance.now() + WARM_UP_MS)
  victim.child.signal(fault === 'kill' ? 'SIGKILL' : 'SIGSTOP')
  const faultAt = performance.now()
  for (const [i, join] of joins.entries()) {
    await callUntil(faultAt + i * joinIntervalMs)
    join()
  }
  await callUntil(faultAt + durationMs)
  for (let ms = 0; ms < DRAIN_MS && calls.underWay; ms += INTERVAL_MS) await delay(INTERVAL_MS)
  if (calls.failure !== undefined) throw calls.failure

  const timed = calls.times
    .map((time) => ({ ...time, startMs: time.startMs - faultAt }))
    .filter((time) => time.startMs + time.durationMs >= 0)
  return { calls: timed, stallMs: Math.max(...(await stallsMs())) }
}

function roleOf(status: AnyStatus, peer: string | undefined): Role | undefined {
  const [place] = 'clusters' in status ? status.clusters : status.places
  if (status.root === peer) return 'root'
  if (place?.role === 'head' || place?.role === 'super') return 'head'
  const isPlain = place?.children.length === 0 && !place.successors.includes(peer ?? '')
  return isPlain ? 'member' : undefined
}

/** A live holder announces the victim's key and, in RSLS, a key whose entry is with the victim. */
async function announceBeside(
  victim: Member,
  status: AnyStatus,
  members: Member[]
): Promise<Member[]> {
  const { type, value } = victim.key
  const holder = members.findLast((member) => member !== victim && member.key.type === type)
  if (holder === undefined) throw new NoSuchRoleError(`The victim is the only member of ${type}`)
  const values = [value]
  const id = 'clusters' in status ? status.clusters[0]?.id : undefined
  for (let i = 0; id !== undefined && values.length === 1; i++)
    if (keyOf(`owned ${i}`).startsWith(id)) values.push(`owned ${i}`)
  const held = values.map((each) => ({ child: holder.child, key: { type, value: each } }))
  for (const { child, key } of held) await child.ask('announce', key)
  return held
}
