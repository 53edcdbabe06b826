/** The way of a holder's changes to the owners of their keys. */
import {
  all,
  unsendable,
  type Contact,
  type Refusal,
  type Task
} from '@libp2p-overlays/core/protocol'
import { keyOf } from './key.ts'
import { FIRM, REFUSED, STORE, STORED, type Store, type Stored } from './methods.ts'
import type { Owners } from './owners.ts'
import type { Scope, Step } from './scope.ts'
import { isManifest, manifestOf } from './signatures.ts'

/** What has come of each change of a lot. */
type Receipt = Pick<Stored, 'results' | 'refusals'>

/** Sends a holder's own lot. What the tree refuses goes by way of the head, which knows each owner. */
export function* publish(
  scope: Scope,
  owners: Owners,
  store: Omit<Store, 'course'>
): Task<Receipt> {
  const { runtime, seat, term } = scope.cluster.group
  const { changes } = store.lot
  const receipt = emptyReceipt(store)
  const { results } = receipt
  // A large lot would dial every owner, so it keeps to the tree
  const key =
    runtime.settings.shortcuts && changes.length === 1 ? keyOf(changes[0]?.value ?? '') : undefined
  const placed = scope.membership?.place !== undefined
  const known = key === undefined ? undefined : owners.find(store.scope, key)?.contact
  const ways: [Contact | undefined, boolean][] = [
    [known, false],
    [placed ? runtime.host.contact() : seat?.parent, false],
    [term?.leader, true]
  ]
  let { manifest } = store
  for (const [way, [to, direct]] of ways.entries()) {
    const refused = [...results.keys()].filter((i) => results[i] === REFUSED)
    if (to === undefined || refused.length === 0) continue
    // An owner knows the holder by its connection
    if (way > 0) manifest ??= yield* manifestOf(runtime, store)
    const owner = yield* send(
      scope,
      { to, course: { region: '', direct } },
      { ...store, manifest },
      refused,
      receipt
    )
    if (key !== undefined) owners.learn(store.scope, key, owner)
  }
  return receipt
}

/** Keeps what this member owns of a lot, and passes the rest on, split by neighbour. */
export function* route(scope: Scope | undefined, store: Store, from: string): Task<Stored> {
  const { course, lot, version } = store
  const receipt = emptyReceipt(store)
  const membership = scope?.membership
  if (scope === undefined || membership?.termId !== store.termId) return receipt
  if (membership.edict.version < version || !membership.charted) {
    yield* membership.catchUp(() => membership.edict.version >= version && membership.charted)
  }
  const id = membership.place?.id
  if (id === undefined || scope.membership !== membership) return receipt

  const own: number[] = []
  const onward = new Map<string, { step: Step; indices: number[] }>()
  for (const [i, { value }] of lot.changes.entries()) {
    const step = scope.stepTo(keyOf(value), course.direct)
    if (step === 'here') own.push(i)
    else if (step !== undefined && id.startsWith(course.region) && store.manifest !== undefined) {
      const share = onward.get(step.course.region) ?? { step, indices: [] }
      onward.set(step.course.region, share)
      share.indices.push(i)
    }
  }
  const refusals = own.length === 0 ? undefined : yield* keep(scope, select(store, own), from)
  if (refusals !== undefined) {
    for (const i of own) receipt.results[i] = scope.complete ? FIRM : STORED
    receipt.refusals.push(...refusals)
  }
  const [owner] = yield* all(
    [...onward.values()].map(({ step, indices }) => send(scope, step, store, indices, receipt))
  )
  return {
    ...receipt,
    owner: own[0] === 0 ? { id, contact: membership.runtime.host.contact() } : owner
  }
}

/**
 * An owner takes a lot only if the holder knew, as it sent it, of the events that bear on it. If it
 * does take it, this returns the changes that were over its limits.
 */
function* keep(
  scope: Scope,
  store: Omit<Store, 'course'>,
  from: string
): Task<Refusal[] | undefined> {
  const { lot, version } = store
  const { membership } = scope
  const id = membership?.place?.id
  if (from !== lot.holder.peer && !(yield* isManifest(scope.cluster.group.runtime, store)))
    return undefined
  const shard = membership?.owned
  if (membership === undefined || shard === undefined || shard.prefix !== id) return undefined
  const { edict, restoring } = membership
  const timely = version >= Math.max(edict.settled, restoring) && version <= edict.version
  const departed = edict.events.some((event) => event.departed === lot.ticket)
  return timely && !departed ? shard.store(lot) : undefined
}

function* send(
  { cluster }: Scope,
  { to, course }: Step,
  store: Omit<Store, 'course'>,
  wanted: number[],
  { results, refusals }: Receipt
): Task<Stored['owner']> {
  const { endpoint, peerLimits } = cluster.group.runtime
  const unsent = yield* unsendable(select(store, wanted).lot.changes, to, peerLimits)
  const isUnsent = (i: number): boolean =>
    unsent.some(({ value }) => value === store.lot.changes[i]?.value)
  const indices = wanted.filter((i) => !isUnsent(i))
  // Like a change that its owner has left out, such a change is not to be sent again
  for (const i of wanted.filter(isUnsent)) results[i] = FIRM
  refusals.push(...unsent)
  const reply = yield* endpoint.ask(to, STORE, {
    ...select(store, indices),
    course
  })
  for (const [i, index] of indices.entries()) results[index] = reply?.results[i] ?? REFUSED
  // However many a peer claims, there is room on the wire for only one refusal for each change
  refusals.push(...(reply?.refusals.slice(0, indices.length) ?? []))
  return reply?.owner
}

function emptyReceipt({ lot }: Pick<Store, 'lot'>): Receipt {
  return { results: new Uint8Array(lot.changes.length), refusals: [] }
}

function select(store: Omit<Store, 'course'>, indices: number[]): Omit<Store, 'course'> {
  return {
    ...store,
    lot: { ...store.lot, changes: indices.flatMap((i) => store.lot.changes[i] ?? []) }
  }
}
