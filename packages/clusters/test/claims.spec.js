import assert from 'node:assert/strict'
import { headOf, placeOf, Stage } from '../../sim/test/stage.js'
import {
  HEARTBEAT,
  CLAIM,
  DROP,
  JOIN,
  LEAVE,
  ClaimResult,
  TermStatus,
  wireOf
} from '../../sim/test/wire.js'

/** Holds back the root's replies to some of a node's claims. Returns a list of ways to deliver them. */
function holdReplies(node, wanted) {
  const held = []
  wireOf(node).onReply(CLAIM, (_, { request, deliver }) => {
    if (!wanted(request)) return undefined
    held.push((result) => deliver({ result, recoveryMs: 0 }))
    return DROP
  })
  return held
}

/** Checks that a late reply makes a head neither resign, nor begin a new term, nor leave the root. */
function assertOutlasts({ sim }, root, head, deliver) {
  const wire = wireOf(head)
  const acts = () => ({
    terms: new Set(wire.sent(CLAIM).map(({ termId }) => termId)),
    departures: wire.sent(LEAVE).length
  })
  const before = acts()
  deliver()
  assert.ok(!sim.runUntil(() => headOf(root, 'a') !== head.peer, 5000), 'the type lost its head')
  assert.deepEqual(acts(), before)
}

describe('a granted claim, when the replies of the root arrive out of order', () => {
  it('outlasts the reply to an earlier resignation', () => {
    const stage = new Stage('pyramid')
    const [root] = stage.populate([...'wxyz'])
    const [head, deputy] = stage.populate([...'aa'])
    const wire = wireOf(deputy)
    const held = holdReplies(deputy, ({ resign }) => resign)
    // The deputy takes its head for gone, claims the type in vain, finds the head again and resigns
    const gone = (reply, { request }) =>
      request.group === 'a' && wire.sent(CLAIM).length === 0
        ? { ...reply, status: TermStatus.GONE }
        : undefined
    wire.onReply(HEARTBEAT, gone)
    wire.onReply(JOIN, gone)
    wire.onReply(CLAIM, (grant) =>
      grant.result === ClaimResult.TAKEN ? { ...grant, result: ClaimResult.LATER } : undefined
    )
    assert.ok(stage.sim.runUntil(() => held.length > 0, 10_000))

    head.stop()
    assert.ok(stage.sim.runUntil(() => placeOf(deputy, 'a')?.role === 'head', 10_000))
    assertOutlasts(stage, root, deputy, () => held[0](ClaimResult.GRANTED))
  })

  it('outlasts the refusal of an earlier claim', () => {
    const stage = new Stage('pyramid').recorded()
    const [root, , , , head] = stage.populate([...'wxyza'])
    const terms = () =>
      wireOf(head)
        .sent(CLAIM)
        .map(({ termId }) => termId)
    const first = terms().at(-1)
    // A head claims its type again when it gets its first member
    const held = holdReplies(head, ({ termId }) => termId === first)
    stage.add().join('a')
    assert.ok(stage.sim.runUntil(() => held.length > 0, 5000))

    // After a long pause it claims the type for a new term
    head.freeze()
    stage.sim.run(9100)
    head.thaw()
    const renewed = () => terms().some((id) => id !== first) && placeOf(head, 'a')?.role === 'head'
    assert.ok(stage.sim.runUntil(renewed, 5000))
    assertOutlasts(stage, root, head, () => held[0](ClaimResult.TAKEN))
  })
})
