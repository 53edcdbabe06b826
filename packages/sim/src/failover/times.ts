/** The kinds of call that a failover run times, and how long each may take. */

const WANTED_MS = {
  /** Until a lookup in the victim's type yields a live holder */
  firstHit: 1500,
  /** Until a lookup in the victim's type ends, for a key that the victim does not hold */
  lookup: 1500,
  /** Until a lookup in another type ends */
  otherType: 1500,
  /** Until an announcement or a withdrawal resolves, in a type that the caller is in */
  announce: 3000,
  /** Until a broadcast has reached every live node */
  broadcast: 3000,
  /** Until a broadcast to the victim's type has reached every live member */
  typeBroadcast: 3000,
  /** Until a lookup ends, for a key that the victim holds */
  victimsKey: 1500,
  /** Until a search of the victim's type ends. In HUP, until it has yielded every live holder. */
  search: 1500,
  /** Until a lookup ends in a type that does not exist */
  absentType: 1500,
  /** Until a join resolves, to an existing type that the victim does not head */
  join: 3000
}

export type CallKind = keyof typeof WANTED_MS

export interface CallTime {
  kind: CallKind
  /** Who called what */
  description: string
  /** Counted from the fault, so it is negative for a call that was under way then */
  startMs: number
  /** Infinity if the call reached its deadline */
  durationMs: number
}

export interface FailoverReport {
  victim: string
  /** Every call that ended after the fault */
  calls: CallTime[]
  /** A kind is missing if no such call could be made, as in a type with no live member. */
  slowestMs: Partial<Record<CallKind, number>>
}

/** HUP has no index of keys, so it cannot end a lookup that only the silent holder could answer. */
export function wantedMs(overlay: string, kind: CallKind): number {
  return overlay === 'hup' && kind === 'victimsKey' ? Infinity : WANTED_MS[kind]
}
