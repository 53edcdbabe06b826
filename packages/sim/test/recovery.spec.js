/** Faults that follow each other, in orders that random seeds seldom draw. */
import assert from 'node:assert/strict'
import { headOf, placeOf, Stage } from './stage.js'
import { HEARTBEAT, CLAIM, DROP, JOIN, LEAVE, SUSPECT, rootAsSeenBy, ClaimResult } from './wire.js'
import { ASSIGN, STAND_IN, TermStatus, TOP, wireOf } from './wire.js'

const times = (length, value) => Array.from({ length }, () => value)
const without = (nodes, others) => nodes.filter((node) => !others.includes(node))
const crash = (nodes) => nodes.forEach((node) => node.crash({ silent: true }))
const peersOf = (nodes) => nodes.map(({ peer }) => peer).sort()
const SEEDS = [1, 2, 3]
const FAILURE_MS = 10_000
const RECOVERY_MS = 12_750

// In these a type is a cluster
for (const overlay of ['pyramid', 'crt', 'rsls']) {
  describe(`${overlay}, through faults in a row`, () => {
    it('gives no false miss while the orphans of a root and all its deputies find each other', () => {
      for (const seed of SEEDS) {
        const stage = new Stage(overlay, seed)
        const nodes = stage.populate([...'abcdefghij'])
        const top = stage.top(nodes[9])
        const orphans = without(nodes, top)
        crash(top)
        stage.watch(orphans, orphans, 45_000)
        stage.mend()
      }
    })

    it('goes on with only the newcomers that became ready while the root was silent', () => {
      const stage = new Stage(overlay)
      const [root, ...others] = stage.populate([...'abc'])
      crash([root])
      const holder = stage.add('', { bootstrap: others })
      const asker = stage.add('', { bootstrap: [...others, holder] })
      crash(others)
      stage.sim.run(FAILURE_MS + RECOVERY_MS)
      holder.announce({ type: 'a', value: 'kept' }).wait()
      assert.equal(asker.lookup({ type: 'a', value: 'kept' }).wait().length, 1)
    })

    it('finds a successor although its deputies last heard of different orders among them', () => {
      for (const order of [
        [1, 0, 2],
        [2, 0, 1],
        [2, 1, 0]
      ]) {
        const stage = new Stage(overlay).recorded()
        const nodes = stage.populate([...'abcdef'])
        const [root, first] = stage.top(nodes[5])
        // The root dies when it has told only one of them of the new order
        wireOf(first).reviseGroupInfo(TOP, ({ deputies }) => ({
          deputies: order.map((i) => deputies[i])
        }))
        crash([root])
        stage.sim.run(15_000)
        stage.mend(0)
      }
    })

    it('follows a new root at once when its last deputy and another peer both tell of it', () => {
      const stage = new Stage(overlay).recorded()
      const nodes = stage.populate([...'abcdefghij'])
      const late = nodes[9]
      const [root, successor] = stage.top(late)
      // It knows of no other deputy, and the new root's assignments do not reach it
      wireOf(late).reviseGroupInfo(TOP, ({ view }) => ({
        view: { ...view, deputies: view.deputies.slice(0, 1) }
      }))
      wireOf(late).on(ASSIGN, () => DROP)
      // It begins to time the old root only when the takeover is over
      late.freeze()
      crash([root])
      stage.sim.run(15_000)
      assert.deepEqual([successor.status().root, late.status().root], [successor.peer, root.peer])
      late.thaw()
      assert.ok(stage.sim.runUntil(() => late.status().root === successor.peer, FAILURE_MS / 2))
    })

    it('gives no false miss when the only root left is one that was cut off for long', () => {
      const stage = new Stage(overlay)
      const nodes = stage.populate([...'abcdefghij'])
      const [, castaway] = stage.top(nodes[9])
      const heal = stage.sim.isolate(castaway)
      stage.sim.run(40_000)
      const top = stage.top(nodes[9])
      const orphans = without(nodes, [...top, castaway])
      // Some notice later than others
      const [late] = orphans.slice(-1)
      crash(top)
      stage.sim.after(9000, () => late.freeze())
      stage.sim.after(12_000, heal)
      stage.sim.after(15_500, () => late.thaw())
      for (const orphan of orphans)
        orphan.process.runtime.knownPeers.add(castaway.process.runtime.host.contact())
      stage.watch(orphans.slice(0, 2), orphans, 45_000)
      stage.mend()
    })

    it('gives no false miss when a root returns just after it has given up on others', () => {
      for (let ms = 10_250; ms <= 12_000; ms += 250) {
        const stage = new Stage(overlay)
        const [root, ...others] = stage.populate([...'abcdefg'])
        stage.sim.after(ms, stage.sim.isolate(root))
        // It starts to time this one at once
        wireOf(root).inject(others[0], SUSPECT, { group: TOP, suspect: others[5].peer })
        stage.watch(others, others, 25_000)
      }
    })

    it('gives up a claim that was granted too late, when the old head is back', () => {
      const stage = new Stage(overlay)
      const [root, head, deputy, other] = stage.populate(['a', 'b', 'b', 'c'])
      // The root grants the deputy's claim, but cannot say so until this one has a copy of it
      head.freeze()
      stage.sim.after(9000, () => other.freeze())
      assert.ok(stage.sim.runUntil(() => headOf(root, 'b') === deputy.peer, 30_000))
      const heal = stage.sim.isolate(root)
      head.thaw()
      other.thaw()
      stage.sim.run(3000)
      assert.deepEqual([headOf(root, 'b'), placeOf(deputy, 'b').role], [deputy.peer, 'member'])
      heal()
      stage.mend()
    })

    it('does not wait twice for a dead group because the root hands over meanwhile', () => {
      const stage = new Stage(overlay)
      const [root, ...others] = stage.populate([...'abcdzze'])
      crash(others.slice(3, 5))
      assert.ok(stage.sim.runUntil(() => headOf(root, 'z') === undefined, 30_000))
      stage.sim.run(10_000)
      root.leave('a').wait()
      stage.mend(5000)
    })

    it('makes head 0 the root although others were about to be', () => {
      const stage = new Stage(overlay)
      const [root, deputy, ...others] = stage.populate(['a', '', ...'bcdefgh'])
      const nodes = [root, ...others]
      assert.ok(stage.top(root).includes(deputy))
      // No handover can end while a deputy is paused, so each head 0 in turn joins the succession
      deputy.freeze()
      for (const [i, node] of nodes.slice(0, 5).entries()) {
        node.leave('abcdefgh'[i])
        stage.sim.run(1000)
      }
      deputy.thaw()
      stage.mend()
      assert.equal(root.status().root, nodes[5].peer)
    })

    it('keeps a type whose one client a root gave up on while it was cut off', () => {
      // With shortcuts the stand-in has a borrowed deputy, and stays until the client is back
      const stage = new Stage(overlay, 1, { settings: { shortcuts: false } }).recorded()
      const [root, asker, , deputy] = stage.populate([...'abcd'])
      const [client] = stage.populate(['z'], { settings: { clientMode: true } })
      stage.sim.run(15_000)
      // The root cannot drop a type until it has evicted this deputy.
      crash([deputy])
      stage.sim.run(1000)
      // The root, which stands in as the head, drops the client without the client's knowledge
      const { term, member } = wireOf(client).assignment('z')
      assert.equal(term.leader.peer, root.peer)
      wireOf(root).inject(client, LEAVE, { group: 'z', incarnation: member.incarnation })
      stage.watch([asker], [client], 30_000)
    })

    it('merges when the root that gives way is also a plain member of a cluster', () => {
      const stage = new Stage(overlay)
      const [winner] = stage.populate(times(8, 'a'))
      const loser = stage.add('b', { bootstrap: [] })
      const bootstrap = [loser]
      stage.populate(['c', 'd', 'e'], { bootstrap })
      loser.join('c').wait()
      // Its cluster has news for it while it is the root
      stage.populate(['c'], { bootstrap })
      stage.sim.connect(loser, winner)
      stage.mend(10_000)
      assert.equal(loser.status().root, winner.peer)
    })

    it('puts right a head that has taken the view of a former root at second hand', () => {
      const stage = new Stage(overlay).recorded()
      const [root, , , , , head] = stage.populate([...'abcde', 'f e'])
      const { view } = rootAsSeenBy(stage.sim, head)
      root.stop()
      stage.sim.run(5000)
      // A refused heartbeat sends it looking for the root, whose answer is slow to come
      const wire = wireOf(head)
      let answer
      const rules = [
        wire.onReply(HEARTBEAT, (reply, { request }) =>
          request.group === TOP ? { ...reply, status: TermStatus.GONE } : undefined
        ),
        wire.onReply(JOIN, (reply, { deliver }) => {
          answer = () => deliver(reply)
          return DROP
        })
      ]
      assert.ok(stage.sim.runUntil(() => answer !== undefined, 5000))
      for (const end of rules) end()
      // Meanwhile the cluster in which it is a plain member tells it of the former root
      wire.reviseGroupInfo('e', () => ({ view, code: placeOf(head, 'e').code }))
      assert.equal(head.status().root, root.peer)
      answer()
      stage.mend(5000)
    })

    it('frees a type whose head resigned while the root was paused, if that root comes back', () => {
      const stage = new Stage(overlay)
      const [root, , , , head, other] = stage.populate(['a', 'b', 'c', 'd', 'e f', 'g'])
      root.freeze()
      stage.sim.run(20_000)
      head.leave('f').wait()
      crash(stage.top(other).filter((node) => node !== head && node !== other))
      crash([stage.top(other)[0]].filter((node) => node !== head))
      root.thaw()
      stage.sim.run(30_000)
      stage.mend()
      other.announce({ type: 'f', value: 'again' }).wait()
    })

    it('does not count the time without a head as time for unknown members to come forward', () => {
      const stage = new Stage(overlay)
      const [root] = stage.populate([...'wxyz'])
      const members = stage.populate(times(8, 'a'))
      const succession = stage.succession(members[7], 'a')
      const rest = without(members, succession)
      const [late, ...early] = rest.toReversed()
      crash(succession)
      stage.sim.run(11_000)
      late.freeze()
      const headed = () =>
        early.find(
          (node) => placeOf(node, 'a')?.role === 'head' && placeOf(node, 'a').successors.length > 0
        )
      assert.ok(stage.sim.runUntil(() => headed() !== undefined, 20_000))
      stage.sim.run(500)
      crash([headed()])
      late.thaw()
      stage.watch([root], [late], 30_000)
    })

    it('does not count the pause of a new head as time for unknown members to come forward', () => {
      for (const seed of SEEDS) {
        const stage = new Stage(overlay, seed)
        const [root] = stage.populate([...'wxyz'])
        const members = stage.populate(times(8, 'a'))
        const succession = stage.succession(members[7], 'a')
        const rest = without(members, succession)
        let head, recoveryMs
        for (const node of rest) {
          wireOf(node).onReply(CLAIM, (grant, { request }) => {
            if (grant.result === ClaimResult.GRANTED && !request.resign)
              [head, recoveryMs] = [node, grant.recoveryMs]
          })
        }
        crash(succession)
        assert.ok(stage.sim.runUntil(() => head !== undefined, 30_000))
        assert.ok(recoveryMs > 0)
        head.freeze()
        stage.sim.after(recoveryMs + 100, () => head.thaw())
        stage.watch([root], without(rest, [head]), 30_000)
      }
    })

    it('does not count the pause of the root as time for a headless type to be claimed', () => {
      const stage = new Stage(overlay)
      const [root, asker] = stage.populate([...'wxyz'])
      const members = stage.populate(times(5, 'a'))
      const succession = stage.succession(members[4], 'a')
      const [last] = without(members, succession)
      last.freeze()
      for (const node of succession.toReversed()) {
        node.stop()
        assert.ok(stage.sim.runUntil(() => node.state === 'down', 5000))
      }
      assert.equal(headOf(root, 'a'), undefined)
      stage.sim.run(5000)
      root.freeze()
      last.thaw()
      stage.sim.after(8000, () => root.thaw())
      stage.watch([root, asker], [last], 30_000)
    })

    it('does not count the time in which a new head has yet to hear that it is one', () => {
      for (const seed of SEEDS) {
        const stage = new Stage(overlay, seed)
        const [root] = stage.populate([...'wxyz'])
        const members = stage.populate(times(8, 'a'))
        const succession = stage.succession(members[7], 'a')
        const rest = without(members, succession)
        crash(succession)
        assert.ok(stage.sim.runUntil(() => headOf(root, 'a') === undefined, 30_000))
        // No grant arrives until the root's own recovery period for the type is over
        const endAt = stage.sim.now + RECOVERY_MS
        let lost = 0
        for (const node of rest) {
          wireOf(node).onReply(CLAIM, ({ result }) => {
            if (result !== ClaimResult.GRANTED || stage.sim.now >= endAt) return undefined
            lost++
            return { result: ClaimResult.LATER, recoveryMs: 0 }
          })
        }
        stage.watch([root], rest, 40_000)
        assert.ok(lost > 0)
      }
    })

    it('does not trust a deputy that was evicted while it was paused', () => {
      const stage = new Stage(overlay)
      const [root] = stage.populate([...'wxyz'])
      const [head, deputy] = stage.populate(['a', 'a'])
      deputy.freeze()
      // An assignment is left waiting in its socket
      stage.sim.run(15_000)
      const [newcomer] = stage.populate(['a'])
      crash([head])
      newcomer.freeze()
      deputy.thaw()
      stage.sim.after(7000, () => newcomer.thaw())
      stage.sim.after(10_000, () => newcomer.freeze())
      stage.sim.after(14_000, () => newcomer.thaw())
      stage.watch([root], [newcomer], 35_000)
    })

    for (const [how, cutOff] of Object.entries({
      alone: (deputy) => [deputy],
      'with another node': (deputy, other) => [deputy, other]
    })) {
      it(`does not trust a deputy that was evicted while it was cut off ${how}`, () => {
        for (const size of [2, 6]) {
          const stage = new Stage(overlay)
          const [root, , , , other] = stage.populate([...'vwxyz'])
          const members = stage.populate(times(size, 'a'))
          const [head, deputy] = stage.succession(members.at(-1), 'a')
          const heal = stage.sim.split(cutOff(deputy, other))
          // A head that has lost both its backups is between two terms for a moment
          const evicted = () => placeOf(head, 'a')?.successors.includes(deputy.peer) === false
          assert.ok(stage.sim.runUntil(evicted, 30_000))
          const newcomer = stage.add('a')
          crash([head])
          heal()
          // The others are slow to claim, so the evicted deputy wins.
          for (const node of without(stage.succession(newcomer, 'a'), [head])) {
            stage.sim.after(9000, () => node.freeze())
            stage.sim.after(17_000, () => node.thaw())
          }
          stage.watch([root], [newcomer], 35_000)
        }
      })
    }

    it('does not count the time for which a headless type waits for its first claim', () => {
      const stage = new Stage(overlay)
      const [root] = stage.populate([...'wxyz'])
      const members = stage.populate(times(7, 'a'))
      const dead = stage.succession(members[6], 'a')
      const [late, ...others] = without(members, dead)
      const stopRefusing = wireOf(root).on(CLAIM, (_, { from, answer }) =>
        from === late.peer ? answer({ result: ClaimResult.LATER, recoveryMs: 0 }) : undefined
      )
      crash(dead)
      assert.ok(stage.sim.runUntil(() => headOf(root, 'a') === undefined, 30_000))
      for (const node of others) node.freeze()
      stage.sim.run(4500)
      for (const node of others) node.thaw()
      stopRefusing()
      late.freeze()
      stage.sim.after(9500, () => late.thaw())
      stage.watch([root], [late], 30_000)
    })

    it('keeps a type whose head dies before it has claimed from a root that has no table', () => {
      const stage = new Stage(overlay)
      const nodes = stage.populate([...'abcdefz'])
      const [client] = stage.populate(['z'], { settings: { clientMode: true } })
      const head = nodes[6]
      const top = stage.top(head)
      const others = without(nodes, [...top, head])
      for (const node of others)
        wireOf(node).on(CLAIM, (_, { from }) => (from === head.peer ? DROP : undefined))
      crash(top)
      // The head stays out of the contest for the root.
      stage.sim.after(9000, () => head.freeze())
      stage.sim.after(17_000, () => head.thaw())
      const root = () => others.find((node) => node.status().root === node.peer)
      const waitMs = () => rootAsSeenBy(stage.sim, root()).waitMs
      stage.sim.run(18_000)
      while (root() === undefined || waitMs() > 6000) stage.sim.run(250)
      assert.ok(waitMs() > 0)
      crash([head])
      stage.watch([root()], [client], 30_000)
    })

    it('trusts the other deputies after one has been evicted', () => {
      const stage = new Stage(overlay)
      const [root] = stage.populate([...'wxyz'])
      const members = stage.populate(times(6, 'a'))
      const [head, first, second] = stage.succession(members[5], 'a')
      crash([first])
      stage.sim.run(15_000)
      crash([head])
      const crashedAt = stage.sim.now
      assert.equal(root.lookup({ type: 'a', value: second.peer }).wait().length, 1)
      assert.ok(stage.sim.now - crashedAt < 15_000, `${stage.sim.now - crashedAt} ms`)
    })

    it('leaves a cluster to its deputy, and not to a newcomer, just after a rival has lost', () => {
      const stage = new Stage(overlay)
      stage.populate([...'wxyz'])
      const [head, deputy] = stage.populate(times(3, 'a'))
      const rival = stage.add('a', { bootstrap: [] })
      stage.sim.connect(rival, head)
      assert.ok(stage.sim.runUntil(() => placeOf(rival, 'a')?.head === head.peer, 5000))
      head.stop()
      assert.ok(stage.sim.runUntil(() => placeOf(deputy, 'a')?.role === 'head', 2000))
    })

    it('has a root that wakes wait for a deputy that may have taken over', () => {
      const stage = new Stage(overlay)
      const [root, ...others] = stage.populate([...'abcd'])
      const { id } = rootAsSeenBy(stage.sim, root).view.term
      root.freeze()
      stage.sim.run(9500)
      root.thaw()
      const seen = () => rootAsSeenBy(stage.sim, root)
      assert.ok(stage.sim.runUntil(() => seen().view.term.id !== id, 2000))
      assert.equal(seen().view.term.leader.peer, root.peer)
      assert.ok(seen().waitMs > 0)
      stage.watch(others, others, 15_000)
      stage.mend()
    })

    it('keeps a type while its last member is still waiting for dead deputies', () => {
      for (const seed of SEEDS) {
        const stage = new Stage(overlay, seed)
        const [root] = stage.populate([...'wxyz'])
        const members = stage.populate(times(5, 'a'))
        const [head, ...deputies] = stage.succession(members[4], 'a')
        const [last] = without(members, [head, ...deputies])
        crash(deputies)
        last.freeze()
        head.stop()
        stage.sim.after(4000, () => last.thaw())
        stage.watch([root], [last], 30_000)
      }
    })

    it('keeps a type whose last member is cut off from the root just before it would lapse', () => {
      const stage = new Stage(overlay)
      const [root] = stage.populate([...'wxyz'])
      const members = stage.populate(times(5, 'a'))
      const [head, ...deputies] = stage.succession(members[4], 'a')
      const [last] = without(members, [head, ...deputies])
      crash(deputies)
      head.stop()
      stage.sim.after(8000, () => stage.sim.after(6000, stage.sim.isolate(root)))
      stage.watch([root], [last], 40_000)
    })

    it('has a member time a dead head itself, if its parent waits in vain for a successor', () => {
      const stage = new Stage(overlay)
      const members = stage.populate(times(20, 'a'))
      const child = members.at(-1)
      const [head] = members
      const { parent } = placeOf(child, 'a')
      assert.notEqual(parent, head.peer)
      let asked = false
      wireOf(head).on(HEARTBEAT, (_, { from }) => void (asked ||= from === child.peer))
      stage.sim.run(FAILURE_MS)
      assert.ok(!asked, 'a member leaves its head to its parent while all is well')
      // The parent keeps answering, and keeps saying that the head has been silent for too long
      wireOf(child).onReply(HEARTBEAT, (reply, { from }) =>
        from === parent ? { ...reply, silent: true, ageMs: FAILURE_MS } : undefined
      )
      assert.ok(stage.sim.runUntil(() => asked, FAILURE_MS))
    })

    it('drops a member in time that dies after its parent', () => {
      const stage = new Stage(overlay)
      const members = stage.populate(times(20, 'a'))
      const child = members.find(
        (node) => ![undefined, members[0].peer].includes(placeOf(node, 'a').parent)
      )
      crash([stage.node(placeOf(child, 'a').parent)])
      stage.sim.run(4000)
      crash([child])
      stage.sim.run(15_000)
      assert.ok(!peersOf(members[0].members('a').wait()).includes(child.peer))
    })

    it('does not send the children of a dead member new assignments at each of their reports', () => {
      const stage = new Stage(overlay)
      const members = stage.populate(times(32, 'a'))
      const [head] = members
      const parent = members.slice(1).find((node) => placeOf(node, 'a').children.length === 15)
      const { frames } = head.sent
      crash([parent])
      stage.sim.run(9000)
      // In each heartbeat, 15 children report and get an assignment, and 15 others check in
      assert.ok(head.sent.frames - frames < 600, `${head.sent.frames - frames} frames`)
    })

    it('keeps a client that only its parent can reach, when that parent pauses', () => {
      const stage = new Stage(overlay)
      const members = stage.populate(times(60, 'a'))
      const [client] = stage.recorded().populate(['a'], {
        bootstrap: members.slice(0, 1),
        settings: { clientMode: true }
      })
      const parent = stage.node(placeOf(client, 'a').parent)
      for (const peer of client.connections)
        if (peer !== parent.peer) stage.sim.disconnect(client, stage.node(peer))
      // A member that was evicted comes back with a new ticket
      const ticket = () => wireOf(client).assignment('a').member.ticket
      const before = ticket()
      stage.sim.after(3500, stage.sim.split([members[0]]))
      stage.sim.run(30_000)
      assert.equal(ticket(), before)
      assert.ok(peersOf(members[0].members('a').wait()).includes(client.peer))
    })

    it('begins anew from plain members when all who had a role are dead', () => {
      const stage = new Stage(overlay)
      const members = stage.populate(times(9, 'a'))
      crash([...stage.top(members[8]), ...stage.succession(members[8], 'a')])
      stage.sim.run(15_000)
      stage.mend()
      stage.watch(stage.live, stage.live, 20_000)
    })

    it('does not list a node that only stood in, once another heads the group', () => {
      const stage = new Stage(overlay)
      const [root, member] = stage.populate(['x', 'a'])
      // As if a client had asked it to, not knowing of the head
      wireOf(root).inject(member, STAND_IN, { type: 'a' })
      for (let i = 0; i < 40; i++) {
        assert.deepEqual(peersOf(member.members('a').wait()), [member.peer])
        stage.sim.run(20)
      }
      assert.ok(wireOf(root).assignment('a'), 'the root was in the group for a moment')
    })
  })
}
