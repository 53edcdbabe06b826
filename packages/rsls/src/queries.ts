import type { Node } from '@libp2p-overlays/clusters'
import { collect, type Reply } from '@libp2p-overlays/core/protocol'
import type { Contact, Cursor, Filter, Found, Sink, Task } from '@libp2p-overlays/core/protocol'
import { forward, nothing } from './answers.ts'
import { KEY_BITS, keyOf } from './key.ts'
import { Coverage, SUIT, type Result } from './methods.ts'
import type { Owners } from './owners.ts'
import type { Scope } from './scope.ts'

/** The requester's side of `lookup` and `search`, from inside a scope or outside it. */
export class Queries {
  private readonly node: Node
  private readonly owners: Owners
  private readonly scopeOf: (type: string) => Scope | undefined

  constructor(node: Node, owners: Owners, scopeOf: (type: string) => Scope | undefined) {
    this.node = node
    this.owners = owners
    this.scopeOf = scopeOf
  }

  find(type: string, filter: Filter, sink: Sink<Found>): Task {
    const { runtime, holdings } = this.node
    return collect(runtime, holdings.of(type), filter, sink, ({ cursor }) =>
      this.attempt(type, filter, cursor)
    )
  }

  /** The paper's search for a father: from a member chosen by chance, along the redirects. */
  *court({ cluster }: Scope): Task<string | undefined> {
    const { runtime } = this.node
    const gate = cluster.group.seat?.parent
    const anywhere = { exact: String(runtime.nonce()) }
    let candidate = gate && (yield* this.ask(gate, false, cluster.type, anywhere)).owner?.contact
    for (let asked = 0; candidate !== undefined && asked < KEY_BITS; asked++) {
      const consent = yield* runtime.endpoint.ask(candidate, SUIT, { scope: cluster.type })
      if (consent?.redirect === undefined) return consent && candidate.peer
      candidate = consent.redirect
    }
    return undefined
  }

  /** Tries each way into the scope once. */
  private *attempt(type: string, filter: Filter, after: Cursor | undefined): Task<Reply> {
    const { realm, router, runtime } = this.node
    const { shortcuts } = runtime.settings
    const key = shortcuts && filter.exact !== undefined ? keyOf(filter.exact) : undefined
    let result = nothing()
    const through = function* (this: Queries, gate: Contact | undefined, direct = false): Task {
      if (gate === undefined || result.coverage !== Coverage.NONE) return
      result = yield* this.ask(gate, direct, type, filter, after)
      if (key !== undefined) this.owners.learn(type, key, result.owner)
    }.bind(this)

    const scope = this.scopeOf(type)
    const placed = scope?.membership?.place !== undefined
    yield* through(key === undefined ? undefined : this.owners.find(type, key)?.contact)
    yield* through(placed ? runtime.host.contact() : scope?.cluster.group.seat?.parent)
    yield* through(scope?.membership?.head, true)
    if (result.coverage === Coverage.NONE) {
      const { head, absent, path } = yield* router.findHead(type)
      if (absent) return { complete: true, path }
      if (head?.peer !== scope?.membership?.head.peer) {
        if (!shortcuts) yield* through(head)
        yield* through(head, true)
      }
    }
    const { coverage, page, path } = result
    return { complete: coverage === Coverage.COMPLETE && realm.doubtMs === 0, page, path }
  }

  private ask(
    to: Contact,
    direct: boolean,
    scope: string,
    filter: Filter,
    after?: Cursor
  ): Task<Result> {
    const { realm, runtime } = this.node
    const query = { scope, epoch: realm.epoch, filter, after, hops: 0 }
    return forward(runtime, { to, course: { region: '', direct } }, query)
  }
}
