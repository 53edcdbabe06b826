import { all, Recent, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Task } from '@libp2p-overlays/core/protocol'
import type { Groups } from '../group/index.ts'
import type { RootView } from '../root/index.ts'
import { IS_KEPT, KEEP_TYPE, type TypeTerm } from '../wire/index.ts'

interface Parts {
  runtime: Runtime
  groups: Pick<Groups, 'top' | 'rootIsUpgraded'>
  view: Pick<RootView, 'current'>
}

/**
 * Lets a type take its second member while the root, or one of its deputies, is silent.
 *
 * The root drops a type at once when its sole member dies. So it must know of a second member before that
 * member's join resolves, but no claim is confirmed while it or a deputy is silent. The head then tells
 * each of them by itself, and the root asks them all before it drops a type.
 */
export class KeptTypes {
  private readonly parts: Parts
  /** The types that this node has been told of, each with its head's term. */
  private readonly kept = new Recent<string, number>(1024)

  constructor(parts: Parts) {
    this.parts = parts
    const { groups, runtime } = parts
    runtime.endpoint.answer(KEEP_TYPE, ({ type, termId }) => {
      const accepted = (groups.top?.leader ?? groups.top?.replica) !== undefined
      if (accepted) this.kept.set(type, termId)
      return { accepted }
    })
    runtime.endpoint.answer(IS_KEPT, ({ type, termId }) => ({
      accepted: this.kept.get(type) === termId
    }))
  }

  /** Whether a head may have told this root or its deputies of a member that the table does not show. */
  mayBeKept({ type, termId }: TypeTerm): boolean {
    const { runtime, view } = this.parts
    if (this.kept.get(type) === termId) return true
    return runtime.settings.shortcuts && (view.current?.deputies.length ?? 0) > 0
  }

  /**
   * As a head, tells the root and its deputies that the type has other members. It succeeds if they are at
   * least three and all but one have heard. It returns that one, whom the new members are to tell.
   */
  *keep(typeTerm: TypeTerm): Task<{ unaware?: Contact } | undefined> {
    const { groups, view } = this.parts
    const { current } = view
    // A root of release 0.1.0 would drop the type without asking.
    if (current === undefined || !groups.rootIsUpgraded) return undefined
    const asked = [current.term.leader, ...current.deputies]
    const accepted = yield* this.askEach(asked, KEEP_TYPE, typeTerm)
    const [unaware, ...more] = asked.filter((_, i) => accepted[i] !== true)
    return asked.length >= 3 && more.length === 0 ? { unaware } : undefined
  }

  /** As the root, finds out whether a type that was listed with a sole member has taken another. */
  *isKept(typeTerm: TypeTerm): Task<boolean> {
    const { runtime, view } = this.parts
    const asked = [runtime.host.contact(), ...(view.current?.deputies ?? [])]
    return (yield* this.askEach(asked, IS_KEPT, typeTerm)).includes(true)
  }

  private askEach(peers: Contact[], method: typeof KEEP_TYPE, typeTerm: TypeTerm): Task<boolean[]> {
    const { endpoint, timing } = this.parts.runtime
    return all(
      peers.map(function* (peer): Task<boolean> {
        // Release 0.1.0 never replies.
        const reply = yield* within(timing.suspicionMs, endpoint.ask(peer, method, typeTerm))
        return reply?.accepted === true
      })
    )
  }
}
