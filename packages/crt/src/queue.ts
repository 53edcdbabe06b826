import { method, notice, Signal, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { Turn } from './wire/crt.ts'

const REQUEST = method(32, Turn, Turn)
const ACKNOWLEDGE = notice(33, Turn)

const MAX_WAITING = 1024

/**
 * The first head takes joins one at a time, and each joiner acknowledges its own. Nothing depends on
 * that for its safety, so neither a silent joiner nor a crowd is allowed to hold others up for long.
 */
export class JoinQueue {
  private readonly runtime: Runtime
  /** In order of arrival. The first has the turn. */
  private readonly line = new Map<string, Signal>()

  constructor(runtime: Runtime) {
    this.runtime = runtime
    runtime.endpoint.serve(REQUEST, (turn, from) => this.admit(turn, `${from} ${turn.id}`))
    runtime.endpoint.on(ACKNOWLEDGE, ({ id }, from) => this.remove(`${from} ${id}`))
  }

  /** Ends when it is this node's turn, or the first head is silent. */
  *awaitTurn(first: Contact, joined: Task): Task {
    const turn = { id: this.runtime.nonce() }
    this.runtime.run(this.acknowledge(first, turn, joined))
    yield* this.runtime.endpoint.ask(first, REQUEST, turn)
  }

  private *acknowledge(first: Contact, turn: Turn, joined: Task): Task {
    yield* joined
    this.runtime.endpoint.tell(first, ACKNOWLEDGE, turn)
  }

  private *admit(turn: Turn, key: string): Task<Turn> {
    const { line, runtime } = this
    if (line.has(key) || line.size >= MAX_WAITING) return turn
    const moved = new Signal()
    line.set(key, moved)
    const due = (): boolean => line.keys().next().value === key || !line.has(key)
    yield* within(runtime.timing.heartbeatMs, moved.until(due))
    if (due()) runtime.run(this.expire(key, moved))
    else this.remove(key)
    return turn
  }

  private *expire(key: string, moved: Signal): Task {
    yield* within(
      this.runtime.timing.suspicionMs,
      moved.until(() => !this.line.has(key))
    )
    this.remove(key)
  }

  private remove(key: string): void {
    const { line } = this
    line.get(key)?.notify()
    line.delete(key)
    line.values().next().value?.notify()
  }
}
