import type { Call } from '../call.ts'
import { adapterOf } from '../overlays/registry.ts'
import { Scene, type Member, type SceneOptions } from './scene.ts'

/** A whole number of heartbeats and of greetings */
const IDLE_MS = 20_000
const SAMPLES = 41

/** Round trips are the median time of a call, divided by the mean time of a round trip. */
export interface FaultFreeCosts {
  /** Of a lookup that the same node has just made twice, from outside the type */
  lookupRoundTrips: number
  /** Of an announcement of a key that the node has just withdrawn */
  announceRoundTrips: number
  /** What the mean node sends in a second */
  idleFrames: number
  idleBytes: number
}

/** Measures what calls and idling cost while nothing fails. */
export function faultFreeCosts(options: SceneOptions): FaultFreeCosts {
  const scene = new Scene(options, options.protocol ?? adapterOf(options.overlay).standard())
  const { simulation, checker, members } = scene
  scene.settle()

  const idle = { frames: 0, bytes: 0 }
  simulation.tap = ({ bytes }) => {
    idle.frames++
    idle.bytes += bytes.length
  }
  simulation.run(IDLE_MS)
  simulation.tap = undefined
  const nodeSeconds = (members.length * IDLE_MS) / 1000

  // A frame takes a tenth longer than the latency on average
  const roundTripMs = 2.2 * (options.latencyMs ?? 25)
  function warmRoundTrips<T>(prepare: (member: Member) => () => Call<T>): number {
    const durationsMs = simulation.random.sample(members, SAMPLES).map((member) => {
      const start = prepare(member)
      // The first call learns the route, and the second opens the connection
      start().wait()
      start().wait()
      const call = start()
      call.wait()
      return call.durationMs
    })
    return (durationsMs.sort((a, b) => a - b)[durationsMs.length >> 1] ?? NaN) / roundTripMs
  }

  return {
    lookupRoundTrips: warmRoundTrips(({ key }) => {
      const outside = members.filter((other) => other.key.type !== key.type)
      const { life } = simulation.random.pick(outside.length > 0 ? outside : members) as Member
      return () => checker.lookup(life, key.type, key.value)
    }),
    announceRoundTrips: warmRoundTrips(({ life, key }) => () => {
      checker.withdraw(life, key.type, [key.value]).wait()
      return checker.announce(life, key.type, [key.value])
    }),
    idleFrames: idle.frames / nodeSeconds,
    idleBytes: idle.bytes / nodeSeconds
  }
}
