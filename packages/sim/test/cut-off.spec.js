/** A leader that cannot be reached must not take the silence of others for their absence. */
import assert from 'node:assert/strict'
import { headOf, placeOf, Stage } from './stage.js'
import { CLAIM, ClaimResult, HEARTBEAT_NOW, rootAsSeenBy, SUSPECT, TOP, wireOf } from './wire.js'

const times = (length, value) => Array.from({ length }, () => value)
const without = (nodes, others) => nodes.filter((node) => !others.includes(node))
const crash = (nodes) => nodes.forEach((node) => node.crash({ silent: true }))

function pause({ sim }, node, ms) {
  node.freeze()
  sim.after(ms, () => node.thaw())
}

/**
 * Runs until the head of type a has evicted a member that it cannot reach. The report makes the head begin to
 * time that member before the root begins to time the head.
 */
function evict({ sim }, { head, reporter, member }) {
  wireOf(head).inject(reporter, SUSPECT, { group: 'a', suspect: member.peer })
  const evicted = () => !placeOf(head, 'a').successors.includes(member.peer)
  assert.ok(sim.runUntil(evicted, 11_000))
}

for (const overlay of ['pyramid', 'rsls']) {
  describe(`${overlay}, with a leader that is cut off${overlay === 'rsls' ? ' (long)' : ''}`, () => {
    for (const [how, companions] of Object.entries({ alone: 0, 'with a member': 1 })) {
      it(`waits for a member that a head has evicted while it was cut off ${how}`, () => {
        const stage = new Stage(overlay)
        const [root] = stage.populate([...'wxyz'])
        const [head, other, late] = stage.populate(times(3, 'a'))
        const heal = stage.sim.split([head, other].slice(0, 1 + companions))
        evict(stage, { head, reporter: other, member: late })
        heal()
        pause(stage, late, 6000)
        stage.watch([root], [late], 20_000)
        assert.equal(headOf(root, 'a'), head.peer)
      })
    }

    it('waits for such a member if the root has been replaced meanwhile', () => {
      const stage = new Stage(overlay)
      const [root, asker] = stage.populate([...'vwxyz'])
      const [head, other, late] = stage.populate(times(3, 'a'))
      crash([root])
      stage.sim.run(3000)
      const heal = stage.sim.split([head, other])
      evict(stage, { head, reporter: other, member: late })
      heal()
      pause(stage, late, 2500)
      stage.watch([asker], [late], 20_000)
      assert.equal(headOf(asker, 'a'), head.peer)
    })

    it('waits for a head that the root has evicted while it was cut off', () => {
      const stage = new Stage(overlay)
      const [root, asker, , , late] = stage.populate([...'abcde'])
      const heal = stage.sim.isolate(root)
      wireOf(root).inject(asker, SUSPECT, { group: TOP, suspect: late.peer })
      assert.ok(stage.sim.runUntil(() => headOf(root, 'e') === undefined, 11_000))
      heal()
      pause(stage, late, 6000)
      stage.watch([asker], [late], 20_000)
    })

    it('does not count the time in which a new root is cut off as part of its recovery', () => {
      const stage = new Stage(overlay)
      const nodes = stage.populate([...'abcdefg'])
      const late = nodes[6]
      const top = stage.top(late)
      const others = without(nodes, [...top, late])
      crash(top)
      // This head is slow to give the old root up, and stays out of the contest for the new one.
      stage.sim.after(9800, () => pause(stage, late, 8900))
      stage.sim.run(18_600)
      const root = stage.node(others[0].status().root)
      const { waitMs } = rootAsSeenBy(stage.sim, root)
      assert.ok(waitMs > 0 && waitMs < 9000, `${waitMs} ms`)
      stage.sim.after(waitMs + 500, stage.sim.isolate(root))
      stage.watch(others, [late], 30_000)
    })

    it('has a node that goes back to a replaced root wait for the others of its side', () => {
      const stage = new Stage(overlay)
      const [root, deputy, head, , holder] = stage.populate([...'abcdcccc'])
      const heal = stage.sim.split([deputy, holder])
      // The deputy takes over, and the holder is evicted, before the root has evicted the deputy.
      wireOf(head).inject(stage.live.at(-1), SUSPECT, { group: 'c', suspect: holder.peer })
      wireOf(deputy).inject(root, HEARTBEAT_NOW, { group: TOP })
      assert.ok(stage.sim.runUntil(() => deputy.status().root === deputy.peer, 11_000))
      heal()
      pause(stage, holder, 8000)
      stage.watch([deputy], [holder], 25_000)
      assert.equal(deputy.status().root, root.peer)
    })

    it('has a node wait that moves to a deputy which was cut off before the root died', () => {
      const stage = new Stage(overlay)
      const nodes = stage.populate([...'abcdef'])
      const [root, deputy] = stage.top(nodes[5])
      const [asker, late] = without(nodes, stage.top(nodes[5]))
      const heal = stage.sim.split([deputy, stage.top(nodes[5])[2]])
      stage.sim.run(7000)
      crash([root])
      assert.ok(stage.sim.runUntil(() => deputy.status().root === deputy.peer, 8000))
      stage.sim.run(2000)
      heal()
      pause(stage, late, 8000)
      stage.watch([asker], [late], 25_000)
    })

    it('does not let a deputy of the root take over with its table after it was evicted', () => {
      const stage = new Stage(overlay)
      const nodes = stage.populate([...'abcde'])
      const [root, deputy] = stage.top(nodes[4])
      const heal = stage.sim.isolate(deputy)
      wireOf(root).inject(nodes[4], SUSPECT, { group: TOP, suspect: deputy.peer })
      assert.ok(stage.sim.runUntil(() => headOf(root, 'b') === undefined, 11_000))
      const newcomer = stage.add('z')
      crash([root])
      heal()
      pause(stage, newcomer, 8000)
      stage.watch([deputy], [newcomer], 35_000)
    })
  })
}

describe('a type whose head has died with all its deputies', () => {
  function bereaved(seed, options) {
    const stage = new Stage('pyramid', seed)
    const [root] = stage.populate([...'wxyz'])
    const dead = stage.populate(times(4, 'a'))
    const rest = stage.populate(times(2, 'a'), options)
    stage.sim.run(500 * seed)
    crash(dead)
    return { stage, root, rest }
  }

  it('waits for a member that pauses for just under failureTimeout as the new head begins', () => {
    const { stage, root, rest } = bereaved(1)
    const [head, late] = rest
    // The other member must not win the type, nor hear of the winner before its pause.
    wireOf(root).on(CLAIM, (_, { from, answer }) =>
      from === late.peer ? answer({ result: ClaimResult.LATER, recoveryMs: 0 }) : undefined
    )
    assert.ok(stage.sim.runUntil(() => headOf(root, 'a') === head.peer, 30_000))
    for (const peer of late.connections) stage.sim.disconnect(late, stage.node(peer))
    head.refuseDials(11_500)
    pause(stage, late, 9900)
    stage.watch([root], [late], 20_000)
  })

  for (const [who, clientMode] of Object.entries({ members: false, clients: true })) {
    it(`answers for its other ${who} within 2 × failureTimeout + 8 s`, () => {
      for (const seed of [1, 2, 3, 4]) {
        const { stage, root, rest } = bereaved(seed, { settings: { clientMode } })
        // An earlier lookup would make the root time the dead head sooner.
        stage.sim.run(20_000)
        const call = root.lookup({ type: 'a', value: rest[1].peer })
        assert.equal(call.wait().length, 1)
        assert.ok(call.durationMs < 8000, `${call.durationMs} ms`)
      }
    })
  }
})

describe('a type that took its second member while the root was silent', () => {
  it('outlasts its head under a new root that has no deputies', () => {
    const stage = new Stage('pyramid')
    const [root, successor, head] = stage.populate([...'abz'])
    const [client] = stage.populate(['b'], { settings: { clientMode: true } })
    crash([root])
    client.announce({ type: 'z', value: client.peer }).wait()
    stage.sim.run(8000)
    client.freeze()
    head.crash()
    // The head comes back empty, and refuses the new root's assignment.
    head.bootstrap = []
    head.start()
    stage.sim.after(8000, () => client.thaw())
    assert.ok(stage.sim.runUntil(() => successor.status().root === successor.peer, 8000))
    const found = []
    for (let i = 0; i < 20; i++) {
      const call = successor.lookup({ type: 'z', value: client.peer })
      call.onEnd(() => found.push(call.results.length))
      stage.sim.run(10)
    }
    stage.sim.run(30_000)
    assert.deepEqual(found, times(20, 1))
  })
})
