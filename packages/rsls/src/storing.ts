/** The way of a holder's changes to the owners of their keys. */
import { all, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import { keyOf } from './key.ts'
import { FIRM, REFUSED, STORE, STORED, type Store, type Stored } from './methods.ts'
import type { Owners } from './owners.ts'
import type { Scope, Step } from './scope.ts'
import { isManifest, manifestOf } from './signatures.ts'

/** Sends a holder's own lot. What the tree refuses goes by way of the head, which knows each owner. */
export function* publish(
  scope: Scope,
  owners: Owners,
  store: Omit<Store, 'course'>
): Task<Uint8Array> {
  const { runtime, seat, term } = scope.cluster.group
  const { changes } = store.lot
  const results = new Uint8Array(changes.length)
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
      results
    )
    if (key !== undefined) owners.learn(store.scope, key, owner)
  }
  return results
}

/** Keeps what this member owns of a lot, and passes the rest on, split by neighbour. */
export function* route(scope: Scope | undefined, store: Store, from: string): Task<Stored> {
  const { course, lot, version } = store
  const results = new Uint8Array(lot.changes.length)
  const membership = scope?.membership
  if (scope === undefined || membership?.termId !== store.termId) return { results }
  if (membership.edict.version < version || !membership.charted) {
    yield* membership.catchUp(() => membership.edict.version >= version && membership.charted)
  }
  const id = membership.place?.id
  if (id === undefined || scope.membership !== membership) return { results }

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
  const result = own.length === 0 ? REFUSED : yield* keep(scope, select(store, own), from)
  for (const i of own) results[i] = result
  const [owner] = yield* all(
    [...onward.values()].map(({ step, indices }) => send(scope, step, store, indices, results))
  )
  return {
    results,
    owner: own[0] === 0 ? { id, contact: membership.runtime.host.contact() } : owner
  }
}

/** An owner takes a lot only if the holder knew, as it sent it, of the events that bear on it. */
function* keep(scope: Scope, store: Omit<Store, 'course'>, from: string): Task<number> {
  const { lot, version } = store
  const { membership } = scope
  const id = membership?.place?.id
  if (from !== lot.holder.peer && !(yield* isManifest(scope.cluster.group.runtime, store)))
    return REFUSED
  const shard = membership?.owned
  if (membership === undefined || shard === undefined || shard.prefix !== id) return REFUSED
  const { edict, restoring } = membership
  const timely = version >= Math.max(edict.settled, restoring) && version <= edict.version
  const departed = edict.events.some((event) => event.departed === lot.ticket)
  if (!timely || departed || !shard.store(lot)) return REFUSED
  return scope.complete ? FIRM : STORED
}

function* send(
  { cluster }: Scope,
  { to, course }: Step,
  store: Omit<Store, 'course'>,
  indices: number[],
  results: Uint8Array
): Task<Stored['owner']> {
  const reply = yield* cluster.group.runtime.endpoint.ask(to, STORE, {
    ...select(store, indices),
    course
  })
  for (const [i, index] of indices.entries()) results[index] = reply?.results[i] ?? REFUSED
  return reply?.owner
}

function select(store: Omit<Store, 'course'>, indices: number[]): Omit<Store, 'course'> {
  return {
    ...store,
    lot: { ...store.lot, changes: indices.flatMap((i) => store.lot.changes[i] ?? []) }
  }
}
