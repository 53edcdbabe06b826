/** Faults that follow each other, in orders that random seeds seldom draw. */
import assert from 'node:assert/strict'
import { Ruling } from '../../clusters/dist/methods.js'
import { placeOf, Stage } from './stage.js'

const times = (length, value) => Array.from({ length }, () => value)
const without = (nodes, others) => nodes.filter((node) => !others.includes(node))
const crash = (nodes) => nodes.forEach((node) => node.crash({ silent: true }))
const peersOf = (nodes) => nodes.map(({ peer }) => peer).sort()
const SEEDS = [1, 2, 3]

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

    it('finds a successor although its deputies last heard of different orders among them', () => {
      for (const order of [
        [1, 0, 2],
        [2, 0, 1],
        [2, 1, 0]
      ]) {
        const stage = new Stage(overlay)
        const nodes = stage.populate([...'abcdef'])
        const [root, ...deputies] = stage.top(nodes[5])
        crash([root])
        const { group } = deputies[0].process.machine.top
        const { version, deputies: line } = group.bulletin
        group.bulletin = {
          ...group.bulletin,
          version: version + 1,
          deputies: order.map((i) => line[i])
        }
        stage.sim.run(15_000)
        stage.mend(0)
      }
    })

    it('follows a new root on the word of its last deputy and a stranger', () => {
      const stage = new Stage(overlay)
      const nodes = stage.populate([...'abcdefghij'])
      const [root, heir] = stage.top(nodes[9])
      const { machine, runtime } = nodes[9].process
      const { view } = machine.realm
      crash([root])
      stage.mend()
      // As one that has only now begun to time the root, and knows of no other deputy
      runtime.detector.isDead = () => false
      const old = { ...view, deputies: view.deputies.slice(0, 1) }
      let survey
      runtime.enter(() => runtime.run(machine.realm.trace(old), ({ value }) => (survey = value)))
      stage.sim.runUntil(() => survey !== undefined, 30_000)
      assert.equal(survey.view?.term.leader.peer, stage.top(heir)[0].peer)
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
        const { leader } = root.process.machine.top.group
        root.process.runtime.enter(() => leader.investigate(others[5].peer))
        stage.watch(others, others, 25_000)
      }
    })

    it('gives up a title that came too late, when the old head is back in line', () => {
      const stage = new Stage(overlay)
      const [root, head, deputy, other] = stage.populate(['a', 'b', 'b', 'c'])
      const { office } = deputy.process.machine.clusters.get('b')
      // The root grants the deputy's claim, but cannot say so until this one has a copy of it
      head.freeze()
      stage.sim.after(9000, () => other.freeze())
      const { table } = root.process.machine.top
      assert.ok(stage.sim.runUntil(() => table.get('b')?.contact.peer === deputy.peer, 30_000))
      const heal = stage.sim.isolate(root)
      head.thaw()
      other.thaw()
      stage.sim.run(3000)
      assert.ok(office.claimed)
      heal()
      stage.mend()
    })

    it('does not wait twice for a dead group because the root hands over meanwhile', () => {
      const stage = new Stage(overlay)
      const [root, ...others] = stage.populate([...'abcdzze'])
      const { table } = root.process.machine.top
      crash(others.slice(3, 5))
      assert.ok(stage.sim.runUntil(() => table.get('z').vacant, 30_000))
      stage.sim.run(10_000)
      root.leave('a').wait()
      stage.mend(5000)
    })

    it('makes head 0 the root although others were about to be', () => {
      const stage = new Stage(overlay)
      const nodes = stage.populate([...'abcdefgh'])
      const deputy = stage.add()
      const { leader } = nodes[0].process.machine.top.group
      // No handover can end while a deputy is paused
      deputy.freeze()
      nodes[0].process.runtime.enter(() => leader.prefer(deputy.peer))
      for (const [i, node] of nodes.slice(0, 5).entries()) {
        node.leave('abcdefgh'[i])
        stage.sim.run(1000)
      }
      deputy.thaw()
      stage.mend()
    })

    it('keeps a type whose one client a root gave up on while it was cut off', () => {
      const stage = new Stage(overlay)
      const [root, asker, , deputy] = stage.populate([...'abcd'])
      const [client] = stage.populate(['z'], { settings: { clientMode: true } })
      stage.sim.run(15_000)
      // The root cannot strike a type off until it has buried this one
      crash([deputy])
      stage.sim.run(1000)
      const { machine, runtime } = root.process
      runtime.enter(() => machine.clusters.get('z').group.leader.remove(client.peer))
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
      const stage = new Stage(overlay)
      const [root, , head] = stage.populate([...'abc'])
      const { machine, runtime } = head.process
      const { view } = machine.realm
      root.stop()
      stage.sim.run(5000)
      runtime.enter(() => {
        machine.top.group.state = 'seeking'
        machine.realm.adopt(view)
        machine.top.group.state = 'following'
        machine.top.group.touch()
      })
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

    it('does not count the time without a head as time for strangers to come forward', () => {
      const stage = new Stage(overlay)
      const [root] = stage.populate([...'wxyz'])
      const members = stage.populate(times(8, 'a'))
      const line = stage.line(members[7], 'a')
      const rest = without(members, line)
      const [late, ...early] = rest.toReversed()
      crash(line)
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

    it('does not count the pause of a new head as time for strangers to come forward', () => {
      for (const seed of SEEDS) {
        const stage = new Stage(overlay, seed)
        const [root] = stage.populate([...'wxyz'])
        const members = stage.populate(times(8, 'a'))
        const line = stage.line(members[7], 'a')
        const rest = without(members, line)
        const leaderAt = (node) => node.process.machine.clusters.get('a').group.leader
        crash(line)
        assert.ok(stage.sim.runUntil(() => rest.some(leaderAt), 30_000))
        const head = rest.find(leaderAt)
        head.freeze()
        stage.sim.after(leaderAt(head).recoveryMs + 100, () => head.thaw())
        stage.watch([root], without(rest, [head]), 30_000)
      }
    })

    it('does not count the pause of the root as time for a vacant type to be claimed', () => {
      const stage = new Stage(overlay)
      const [root, asker] = stage.populate([...'wxyz'])
      const members = stage.populate(times(5, 'a'))
      const line = stage.line(members[4], 'a')
      const [last] = without(members, line)
      last.freeze()
      for (const node of line.toReversed()) {
        node.stop()
        assert.ok(stage.sim.runUntil(() => node.state === 'down', 5000))
      }
      assert.equal(root.process.machine.top.table.get('a').vacant, true)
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
        const line = stage.line(members[7], 'a')
        const { registry } = root.process.machine.top
        const { claim } = registry
        registry.claim = function* (request, from) {
          const grant = yield* claim.call(this, request, from)
          const lost = request.type === 'a' && this.vacancies.get('a')?.until > stage.sim.now
          return lost ? { ruling: Ruling.LATER, recoveryMs: 0 } : grant
        }
        crash(line)
        assert.ok(stage.sim.runUntil(() => registry.vacancies.has('a'), 30_000))
        stage.watch([root], without(members, line), 40_000)
      }
    })

    it('does not trust a deputy that was struck off while it was paused', () => {
      const stage = new Stage(overlay)
      const [root] = stage.populate([...'wxyz'])
      const [head, deputy] = stage.populate(['a', 'a'])
      deputy.freeze()
      // A seat is left waiting in its socket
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
      const { id } = root.process.machine.realm.view.term
      root.freeze()
      stage.sim.run(9500)
      root.thaw()
      const leader = () => root.process.machine.top.group.leader
      assert.ok(stage.sim.runUntil(() => leader() !== undefined && leader().term.id !== id, 2000))
      assert.ok(leader().recoveryMs > 0)
      stage.watch(others, others, 15_000)
      stage.mend()
    })

    it('keeps a type while its last member is still waiting for dead deputies', () => {
      for (const seed of SEEDS) {
        const stage = new Stage(overlay, seed)
        const [root] = stage.populate([...'wxyz'])
        const members = stage.populate(times(5, 'a'))
        const [head, ...deputies] = stage.line(members[4], 'a')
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
      const [head, ...deputies] = stage.line(members[4], 'a')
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
      crash(stage.line(child, 'a').filter(({ peer }) => peer !== placeOf(child, 'a').parent))
      // The others never get further than asking
      for (const node of without(stage.live, [child]))
        node.process.runtime.detector.isDead = () => false
      assert.ok(stage.sim.runUntil(() => child.process.runtime.detector.isDead(head.peer), 28_000))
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

    it('does not seat the children of a dead member anew at each of their reports', () => {
      const stage = new Stage(overlay)
      const members = stage.populate(times(32, 'a'))
      const [head] = members
      const parent = members.slice(1).find((node) => placeOf(node, 'a').children.length === 15)
      const { frames } = head.sent
      crash([parent])
      stage.sim.run(9000)
      // Each beat, 15 children report and get a seat, and 15 others check in
      assert.ok(head.sent.frames - frames < 600, `${head.sent.frames - frames} frames`)
    })

    it('keeps a client that only its parent can reach, when that parent pauses', () => {
      const stage = new Stage(overlay)
      const members = stage.populate(times(60, 'a'))
      const [client] = stage.populate(['a'], {
        bootstrap: members.slice(0, 1),
        settings: { clientMode: true }
      })
      const parent = stage.node(placeOf(client, 'a').parent)
      for (const peer of client.connections)
        if (peer !== parent.peer) stage.sim.disconnect(client, stage.node(peer))
      const { ticket } = client.process.machine.clusters.get('a').group.member
      stage.sim.after(3500, stage.sim.split([members[0]]))
      stage.sim.run(30_000)
      assert.equal(client.process.machine.clusters.get('a').group.member.ticket, ticket)
    })

    it('begins anew from plain members when all who had a role are dead', () => {
      const stage = new Stage(overlay)
      const members = stage.populate(times(9, 'a'))
      crash([...stage.top(members[8]), ...stage.line(members[8], 'a')])
      stage.sim.run(15_000)
      stage.mend()
      stage.watch(stage.live, stage.live, 20_000)
    })

    it('does not list a node that only stood in, once another heads the group', () => {
      const stage = new Stage(overlay)
      const [root, member] = stage.populate(['x', 'a'])
      const { machine, runtime } = root.process
      // As if a client had asked it to, not knowing of the head
      runtime.enter(() => machine.open('a'))
      for (let i = 0; i < 40; i++) {
        assert.deepEqual(peersOf(member.members('a').wait()), [member.peer])
        stage.sim.run(20)
      }
    })
  })
}
