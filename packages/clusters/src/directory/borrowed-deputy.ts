/**
 * A head whose other members are all clients has no successor, so its type would need a whole recovery period
 * after its death. It therefore asks one of its backups to join the cluster, as a deputy and nothing else.
 */
import { sleep, type Task } from '@libp2p-overlays/core/protocol'
import type { Group, Leader } from '../group/index.ts'
import { STAND_IN, type Member } from '../wire/index.ts'

/** Runs for the head's term. */
export function* borrowDeputy(group: Group, leader: Leader): Task {
  const { endpoint, timing } = group.runtime
  const lacksDeputy = (): boolean =>
    leader.succession.length === 0 &&
    onlyClientsBesides([leader.term.leader.peer], leader.roster.values())
  for (let turn = 0; ; turn = 1 - turn) {
    yield* group.changed.until(() => group.info.replicaSet !== undefined && lacksDeputy())
    const backup = group.info.replicaSet?.backups[turn]
    if (backup !== undefined) yield* endpoint.ask(backup, STAND_IN, { type: group.name })
    yield* sleep(timing.heartbeatMs)
  }
}

/** Whether this node is a deputy, and the only one that the cluster can have. */
export function isOnlyDeputy({ replica, runtime, term }: Group): boolean {
  if (replica === undefined || term === undefined) return false
  return onlyClientsBesides([term.leader.peer, runtime.peer], replica.roster.values())
}

function onlyClientsBesides(peers: string[], roster: Member[]): boolean {
  const others = roster.filter(({ contact }) => !peers.includes(contact.peer))
  return others.length > 0 && others.every(({ capacity }) => capacity === 0)
}
