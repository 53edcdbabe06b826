/** The way of a holder's changes to the owners of their keys. */
import {
  all,
  unsendable,
  type Contact,
  type Refusal,
  type Task
} from '@libp2p-overlays/core/protocol'
import { keyIn, keyOf, type Half } from '../key.ts'
import { signBatch, verifyBatch } from '../signatures.ts'
import { COMMITTED, REFUSED, STORE, STORED } from '../wire/index.ts'
import type { Store, StoreReply, UnroutedStore } from '../wire/index.ts'
import type { Owners } from './owners.ts'
import type { Scope, Step } from './scope.ts'

/** What has come of each change of a batch. */
type Outcomes = Pick<StoreReply, 'results' | 'refusals'>

/**
 * Sends a holder's own batch. What the tree refuses goes by way of the head, which knows each owner. A client's
 * parent may be that very head, so it also tries the head's backups.
 */
export function* publish(
  scope: Scope,
  owners: Owners,
  store: UnroutedStore,
  half: Half | undefined
): Task<Outcomes> {
  const { assignment, info, isClient, runtime, term } = scope.group
  const { changes } = store.batch
  const outcomes = allRefused(store)
  // A large batch would dial every owner, so only a single change goes to a remembered one.
  const key =
    runtime.settings.shortcuts && changes.length === 1
      ? keyIn(half, keyOf(changes[0]?.value ?? ''))
      : undefined
  const remembered = key === undefined ? undefined : owners.find(store.scope, key)?.contact
  const ways: [to: Contact | undefined, direct: boolean][] = [
    [remembered, false],
    [scope.membership?.place === undefined ? assignment?.parent : runtime.host.contact(), false],
    [term?.leader, true]
  ]
  if (isClient) for (const backup of info.replicaSet?.backups ?? []) ways.push([backup, false])
  let { proof } = store
  for (const [way, [to, direct]] of ways.entries()) {
    const refused = [...changes.keys()].filter((i) => outcomes.results[i] === REFUSED)
    if (to === undefined || refused.length === 0) continue
    // A remembered owner needs no proof, because it knows the holder by its connection.
    if (way > 0) proof ??= yield* signBatch(runtime, store)
    const owner = yield* send(
      scope,
      { to, target: { region: '', direct, half } },
      { ...store, proof },
      refused,
      outcomes
    )
    if (key !== undefined) owners.learn(store.scope, key, owner)
  }
  return outcomes
}

/** Keeps what this member owns of a batch, and passes the rest on, split by neighbour. */
export function* answerStore(
  scope: Scope | undefined,
  store: Store,
  from: string
): Task<StoreReply> {
  const { target, batch, version } = store
  const outcomes = allRefused(store)
  const membership = scope?.membership
  if (scope === undefined || membership?.termId !== store.termId) return outcomes
  const { half } = target
  // A holder that names no half would leave the other half without the change.
  if (membership.mirrored !== (half !== undefined)) return outcomes
  const isUpToDate = (): boolean => membership.log.version >= version && membership.isSettled
  if (!isUpToDate()) yield* membership.catchUp(isUpToDate)
  const id = membership.place?.id
  if (id === undefined || scope.membership !== membership) return outcomes

  const own: number[] = []
  const onward = new Map<string, { step: Step; indices: number[] }>()
  for (const [i, { value }] of batch.changes.entries()) {
    const step = scope.stepTo(keyIn(half, keyOf(value)), target.direct)
    if (step === 'here') own.push(i)
    else if (step !== undefined && id.startsWith(target.region) && store.proof !== undefined) {
      const share = onward.get(step.target.region) ?? { step, indices: [] }
      onward.set(step.target.region, share)
      share.indices.push(i)
    }
  }
  const refusals = own.length === 0 ? undefined : yield* keep(scope, select(store, own), from)
  const sending = [...onward.values()].map(({ step, indices }) =>
    send(scope, { ...step, target: { ...step.target, half } }, store, indices, outcomes)
  )
  function* confirm(): Task<undefined> {
    if (refusals === undefined || scope === undefined) return
    outcomes.refusals.push(...refusals)
    const result = (yield* isFindable(scope)) ? COMMITTED : STORED
    for (const i of own) outcomes.results[i] = result
  }
  const [, owner] = yield* all([confirm(), ...sending])
  return {
    ...outcomes,
    owner: own[0] === 0 ? { id, contact: membership.runtime.host.contact() } : owner
  }
}

/**
 * An owner takes a batch only if the holder knew, as it sent it, of the events that concern it. If it does
 * take it, this returns the changes that were over its limits.
 */
function* keep(scope: Scope, store: UnroutedStore, from: string): Task<Refusal[] | undefined> {
  const { batch, version } = store
  const { membership } = scope
  const id = membership?.place?.id
  if (from !== batch.holder.peer && !(yield* verifyBatch(scope.group.runtime, store)))
    return undefined
  const shard = membership?.owned
  if (membership === undefined || shard === undefined || shard.prefix !== id) return undefined
  const { log, restoring } = membership
  const isCurrent = version >= Math.max(log.settled, restoring) && version <= log.version
  const departed = log.events.some((event) => event.departed === batch.ticket)
  return isCurrent && !departed ? shard.store(batch) : undefined
}

/** Whether every lookup finds what this owner has just stored. While the head is silent, its backups say so. */
function* isFindable(scope: Scope): Task<boolean> {
  const { ownerLease } = scope
  if (scope.complete) return true
  if (ownerLease === undefined || !scope.completeIfCurrent) return false
  const confirmed = (yield* ownerLease.askBackups([])) !== undefined
  return confirmed && scope.ownerLease === ownerLease && scope.completeIfCurrent
}

/** Sends the changes at these indices of a batch one step on, and records their outcomes. */
function* send(
  { group }: Scope,
  { to, target }: Step,
  store: UnroutedStore,
  wanted: number[],
  { results, refusals }: Outcomes
): Task<StoreReply['owner']> {
  const { endpoint, peerLimits } = group.runtime
  const unsent = yield* unsendable(select(store, wanted).batch.changes, to, peerLimits)
  const isUnsent = (i: number): boolean =>
    unsent.some(({ value }) => value === store.batch.changes[i]?.value)
  const indices = wanted.filter((i) => !isUnsent(i))
  // A change that is too large to send is not tried again, just like one that its owner has left out.
  for (const i of wanted.filter(isUnsent)) results[i] = COMMITTED
  refusals.push(...unsent)
  const reply = yield* endpoint.ask(to, STORE, { ...select(store, indices), target })
  for (const [i, index] of indices.entries()) results[index] = reply?.results[i] ?? REFUSED
  // However many refusals a peer sends, this node's own reply has room for only one for each change.
  refusals.push(...(reply?.refusals.slice(0, indices.length) ?? []))
  return reply?.owner
}

function allRefused({ batch }: UnroutedStore): Outcomes {
  return { results: new Uint8Array(batch.changes.length).fill(REFUSED), refusals: [] }
}

function select(store: UnroutedStore, indices: number[]): UnroutedStore {
  return {
    ...store,
    batch: { ...store.batch, changes: indices.flatMap((i) => store.batch.changes[i] ?? []) }
  }
}
