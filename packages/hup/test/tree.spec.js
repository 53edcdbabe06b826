import { hup } from '@libp2p-overlays/hup'
import assert from 'node:assert/strict'
import {
  ask,
  HELLO,
  JOIN,
  recordAll,
  ASSIGN,
  TermStatus,
  TOP,
  wireOf
} from '../../sim/test/wire.js'
import { FIND_TOKEN, PING, Place, RANK } from '../dist/wire/index.js'
import { count, filesOf, holders, Network, peersOf, placeOf, type } from './support/network.js'

const ones = (length) => count(length).map(() => 1)
const shapeOf = (net) => net.heap.map(({ peer }) => peer)
const tokenHolder = (net) => net.nodes.find((node) => placeOf(node).token !== undefined)
const assignmentOf = (node) => wireOf(node).assignment(placeOf(node).tree)
const TAKEOVER_MS = 15_000

describe('hup: capability', () => {
  it('puts those who share most at the top, then those who came first, and free riders last', () => {
    const net = new Network()
    const [top, rider, late, few, many, equal, lastRider] = net.populate([0, 0, 0, 3, 100, 3, 0])
    assert.deepEqual(peersOf(net.heap.slice(0, 3)), peersOf([top, many, equal]))
    assert.equal(placeOf(few).parent, many.peer)
    for (const node of [rider, late, lastRider]) {
      assert.deepEqual([placeOf(node).capability, placeOf(node).children], [0, []])
    }
  })

  it('follows what a node announces, but not each small change or short dip', () => {
    const net = new Network()
    const node = net.populate([0, 8, 8, 8, 8, 8, 8]).at(-1)
    const files = filesOf(node, 64)
    node.announce(files).wait()
    net.settle(25_000)
    assert.equal(placeOf(node).parent, net.heap[0].peer)

    const assignments = net.requests(ASSIGN, () => {
      for (const dropped of [files.slice(40), files, files.slice(63)]) {
        node.withdraw(dropped).wait()
        net.sim.run(dropped === files ? 5000 : 60_000)
        node.announce(dropped).wait()
      }
    })
    assert.deepEqual(assignments, [])

    node.withdraw(files).wait()
    net.settle(TAKEOVER_MS)
    assert.deepEqual([placeOf(node).capability, placeOf(node).children], [0, []])
  })
})

describe('hup: a newcomer', () => {
  const patient = { options: { stabilityDelay: 20_000 } }

  it('uses every call through its proxy, and takes a position only after T_stab', () => {
    const net = new Network()
    const [top, , member] = net.populate(ones(7))
    const node = net.add(100, patient)
    assert.equal(placeOf(node).role, 'guest')
    assert.deepEqual(holders(top, filesOf(node, 1)[0]), [node.peer])
    assert.deepEqual(holders(node, filesOf(member, 1)[0]), [member.peer])
    assert.equal(top.lookup(filesOf(node, 1)[0], { ttl: 8 }).wait().length, 1)
    assert.deepEqual(peersOf(node.members(type).wait()), peersOf(net.nodes))
    node.broadcast(Uint8Array.of(1), { type }).wait()
    member.broadcast(Uint8Array.of(2)).wait()
    net.settle(19_000)
    assert.deepEqual(
      [member.messages.length, node.messages.length, placeOf(node).role],
      [1, 1, 'guest']
    )
    net.settle(2000)
    assert.equal(placeOf(node).parent, top.peer)
  })

  it('never disturbs the tree if it leaves or dies within T_stab', () => {
    const net = new Network()
    recordAll(net.sim)
    const members = net.populate(ones(12))
    // Each new link to a parent has a new edge number, and the super node has no parent
    const edgeOf = (node) =>
      node === members[0] ? undefined : Place.decode(assignmentOf(node).place).edge
    const places = () => members.map((node) => [edgeOf(node), { ...placeOf(node), guests: [] }])
    const before = places()
    const visitors = count(6).map(() => net.add(1000, patient))
    net.settle()
    for (const [i, node] of visitors.entries()) node[i % 2 === 0 ? 'stop' : 'crash']()
    net.settle(30_000)
    assert.deepEqual(places(), before)
  })

  it('pings k members, and takes the first to answer as its proxy', () => {
    const net = new Network({ latencyMs: [1, 100] })
    net.populate(ones(20))
    for (const pings of [1, 3, 3, 3]) {
      const node = net.spawn({ options: { ...patient.options, pings } })
      const answers = []
      wireOf(node).onReply(PING, ({ tree }, { from }) => {
        if (tree !== undefined) answers.push(from)
      })
      const sent = net.requests(PING, () => node.ready().wait())
      assert.equal(sent.length, pings)
      assert.equal(placeOf(node).parent, answers[0])
      node.stop()
      net.settle()
    }
  })

  it('gets another proxy when its own dies', () => {
    const net = new Network()
    const [top] = net.populate(ones(20))
    const guests = count(8).map(() => net.add(1, { options: { stabilityDelay: 60_000 } }))
    const proxies = net.heap.filter((node) => node !== top && placeOf(node).guests.length > 0)
    proxies[0].crash({ silent: true })
    net.watch([top], guests, TAKEOVER_MS)
    net.settle()
  })
})

describe('hup: the token', () => {
  const asInPaper = { settings: { shortcuts: false } }

  it('moves along each level, and then to the left end of the next', () => {
    const net = new Network({ ...asInPaper, options: { arity: 3 } })
    const positions = count(15).map(() => {
      net.populate([1])
      return placeOf(tokenHolder(net)).position
    })
    assert.deepEqual(positions, [0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4])
  })

  it('is sought up the tree, and from the super node at its holder', () => {
    const net = new Network(asInPaper)
    net.populate(ones(20))
    const node = net.add(0, { options: { stabilityDelay: 1000 } })
    const holder = tokenHolder(net)
    const path = [node]
    while (path.at(-1) !== holder) {
      path.push(net.nodes.find(({ peer }) => peer === placeOf(path.at(-1)).parent) ?? holder)
    }
    assert.deepEqual(
      net.requests(FIND_TOKEN, () => net.sim.run(1000)),
      path.slice(1).map((to, i) => [path[i].peer, to.peer])
    )
    assert.equal(placeOf(node).parent, holder.peer)
  })

  it('is replaced when its holder is lost, and the old one adds nobody', () => {
    const net = new Network(asInPaper)
    recordAll(net.sim)
    const [top] = net.populate(ones(10))
    const holder = tokenHolder(net)
    const old = {
      termId: assignmentOf(holder).term.id,
      generation: placeOf(holder).token
    }
    holder.crash({ silent: true })
    const waiting = net.spawn()
    net.settle(TAKEOVER_MS + 5000)
    assert.equal(placeOf(tokenHolder(net)).token, old.generation + 1)
    assert.equal(placeOf(waiting).role, 'node')

    const guest = net.add(0, { options: { stabilityDelay: 60_000 } })
    const { group: tree, member } = assignmentOf(guest)
    const roleWith = (token) => {
      ask(net.sim, guest, top, RANK, { tree, ticket: member.ticket, rank: 1, token })
      net.sim.run(100)
      return placeOf(guest).role
    }
    assert.equal(roleWith(old), 'guest')
    assert.equal(roleWith({ ...old, generation: old.generation + 1 }), 'node')
  })

  it('lets a crowd in at once', () => {
    const net = new Network({ ...asInPaper, latencyMs: [2, 30] })
    net.populate(ones(5))
    for (const i of count(60)) {
      const node = net.spawn()
      node.announce(filesOf(node, i))
    }
    net.settle(10_000)
    assert.equal(net.heap.length, 65)
  })
})

describe('hup: super nodes', () => {
  it('moves the last leaf into the place of a member that leaves', () => {
    const net = new Network()
    const nodes = net.populate([0, 64, 32, 16, 8, 4, 2])
    nodes[1].stop()
    net.settle()
    assert.deepEqual(shapeOf(net), ['n0', 'n3', 'n2', 'n6', 'n4', 'n5'])
  })

  it('has the most capable child replace one that dies, however often that child has changed', () => {
    const net = new Network()
    recordAll(net.sim)
    const [top] = net.populate([0])
    for (const i of count(11)) net.populate([2 ** i])
    const mostCapable = net.nodes.at(-1)
    net.settle(30_000)
    assert.equal(placeOf(top).successors.length, 3)
    // A former deputy that had not been told would have others wait for it to take over
    const isDeputy = (node) => {
      const { group, term, member } = assignmentOf(node)
      const { status } = ask(net.sim, node, node, JOIN, { group, termId: term.id, member })
      return status === TermStatus.WAITING
    }
    const deputies = net.nodes.slice(1).filter(isDeputy)
    assert.deepEqual(peersOf(deputies).sort(), placeOf(top).successors.toSorted())
    top.crash({ silent: true })
    net.watch(net.nodes, net.nodes, TAKEOVER_MS)
    net.settle(0)
    assert.deepEqual(net.superNodes, [mostCapable])
  })

  it('has its deepest members come forward within a recovery period, when it restarts with all its deputies', () => {
    const net = new Network({ seed: 2, latencyMs: [10, 80] })
    const top = net.add(1)
    const members = count(159).map(() => net.spawn())
    for (const call of members.map((node) => node.announce(filesOf(node, 1)))) call.wait()
    net.settle(TAKEOVER_MS)
    const deputies = members.filter(({ peer }) => placeOf(top).successors.includes(peer))
    const others = members.filter((node) => !deputies.includes(node))
    // Only a new super node is left to send an assignment
    const assigned = new Set()
    for (const node of others) {
      wireOf(node).on(ASSIGN, ({ group, term }) => {
        if (group !== TOP) assigned.add(node.peer).add(term.leader.peer)
      })
    }
    for (const node of [top, ...deputies]) node.crash()
    for (const node of [top, ...deputies]) node.start()
    const moved = () => others.every(({ peer }) => assigned.has(peer))
    assert.ok(net.sim.runUntil(moved, top.process.runtime.timing.recoveryMs))
  })

  it('promotes the most capable child of a tree that outgrows its size, with no false miss', () => {
    const net = new Network({ options: { maxTreeSize: 6 }, latencyMs: [2, 30] })
    const nodes = net.populate([1, 1, 1, 50, 1, 1])
    net.spawn()
    net.watch(nodes, nodes, 20_000)
    net.settle()
    assert.deepEqual(net.superNodes, [nodes[0], nodes[3]])
    assert.equal(nodes[3].status().places.length, 1)
    for (const node of net.populate(ones(4))) assert.equal(placeOf(node).superNode, nodes[3].peer)
  })

  it('promotes nobody for a guest that leaves within T_stab', () => {
    const net = new Network({ options: { maxTreeSize: 3 } })
    const [top] = net.populate(ones(3))
    const guest = net.add(1, { options: { stabilityDelay: 20_000 } })
    net.sim.run(10_000)
    guest.stop()
    net.settle()
    assert.deepEqual(peersOf(net.superNodes), [top.peer])
  })

  it('gives a volunteer a tree, and hands it back after a restart', () => {
    const net = new Network({ options: { maxTreeSize: 3 } })
    const [top] = net.populate(ones(3))
    const volunteer = net.add(0, { options: { superNode: true } })
    net.populate(ones(2))
    assert.deepEqual(net.superNodes, [top, volunteer])

    volunteer.crash()
    net.settle(TAKEOVER_MS)
    assert.equal(net.superNodes.length, 2)
    volunteer.start()
    net.settle()
    assert.deepEqual(net.superNodes, [top, volunteer])
  })

  it('makes one tree of nodes that each began alone', () => {
    const net = new Network()
    const nodes = count(5).map(() => net.add(1, { bootstrap: [] }))
    for (const node of nodes.slice(1)) net.sim.connect(node, nodes[0])
    net.settle(30_000)
    assert.equal(net.superNodes.length, 1)
  })

  it('refuses options that make no sense', () => {
    for (const [init, message] of [
      [{ superNode: true, clientMode: true }, /cannot be a superNode/],
      [{ arity: 1 }, /arity must be an integer from 2 to 16/],
      [{ stabilityDelay: -1 }, /stabilityDelay must be/]
    ]) {
      assert.throws(() => hup(init), { name: 'InvalidParametersError', message })
    }
  })
})

describe('hup: a newcomer', () => {
  it('joins a tree although the first peer to greet it has other shared options', () => {
    const net = new Network()
    const [first] = net.populate([1])
    const newcomer = net.spawn()
    const heal = net.sim.isolate(newcomer)
    const contact = { peer: 'other', addresses: [] }
    const term = { id: 1, number: 1, leader: contact }
    wireOf(newcomer).inject(contact, HELLO, { contact, term, sharedOptions: 'other options' })
    assert.throws(() => newcomer.ready().wait(), { name: 'NotJoinedError' })
    heal()
    assert.ok(net.sim.runUntil(() => newcomer.status().ready, 30_000))
    assert.equal(placeOf(newcomer).superNode, first.peer)
  })
})
