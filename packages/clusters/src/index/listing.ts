/** `members` and `types` for an overlay in which each type is a cluster. The head and the root have the lists. */
import type { Contact, Cursor, Sink, Task } from '@libp2p-overlays/core/protocol'
import type { Router } from '../directory/index.ts'
import { Subject } from '../wire/index.ts'

export function* listMembers(router: Router, type: string, sink: Sink<Contact>): Task {
  for (let after: Cursor | undefined; ;) {
    const { members, more } = yield* router.insist(
      () => ({ subject: Subject.MEMBERS, type, after }),
      sink
    )
    yield* sink.take(members)
    if (!more) return
    after = { value: '', holder: members.at(-1)?.peer ?? '' }
  }
}

export function* listTypes(router: Router, sink: Sink<string>): Task {
  for (let after: Cursor | undefined; ;) {
    const { types, more } = yield* router.insist(
      () => ({ subject: Subject.TYPES, type: '', after }),
      sink
    )
    yield* sink.take(types)
    if (!more) return
    after = { value: types.at(-1) ?? '', holder: '' }
  }
}
