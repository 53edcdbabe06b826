// One silent node holds up no broadcast for long, and no stream at all.
import { crtProtocol } from '@libp2p-overlays/crt/protocol'
import { hupProtocol } from '@libp2p-overlays/hup/protocol'
import { pyramidProtocol } from '@libp2p-overlays/pyramid/protocol'
import { rslsProtocol } from '@libp2p-overlays/rsls/protocol'
import assert from 'node:assert/strict'
import { Simulation } from '../dist/index.js'

const WANTED_MS = 3000
const TYPE = 'a'

/** With these options a dozen nodes make trees that are several levels deep. */
const NARROW = {
  pyramid: () => pyramidProtocol({ fanout: 2 }),
  crt: () => crtProtocol({ fanout: 2 }),
  rsls: () => rslsProtocol({ fanout: 2 }),
  hup: () => hupProtocol({ stabilityDelay: 0 })
}

const FAULTS = {
  dies: (_, node) => node.crash({ silent: true }),
  freezes: (_, node) => node.freeze(),
  'is cut off': (sim, node) => sim.isolate(node)
}

/** A network that records how long each broadcast takes to reach each receiver. */
class Network {
  /** @param types - One letter for each node. A capital is a client. */
  constructor(protocol, types, latencyMs = 50) {
    this.sim = new Simulation({ protocol, latencyMs: [latencyMs, latencyMs] })
    this.nodes = [...types].map((letter) => {
      const settings = { clientMode: letter !== letter.toLowerCase() }
      const node = this.sim.add({ bootstrap: this.sim.nodes.slice(0, 1), settings })
      node.join(letter.toLowerCase()).wait()
      return node
    })
    this.members = this.nodes.filter((_, i) => types[i].toLowerCase() === TYPE)
    this.sent = []
    this.sim.run(5000)
    this.sim.onEvent = (node, { kind, data }) => {
      if (kind === 'message') this.sent[data[0] * 256 + data[1]].arrivals.set(node, this.sim.now)
    }
  }

  placeOf(node) {
    const { clusters, places } = node.status()
    const place = places?.[0] ?? clusters.find(({ type }) => type === TYPE)
    return { ...place, head: place.head ?? place.superNode }
  }

  parentOf(node) {
    return this.nodes.find(({ peer }) => peer === this.placeOf(node).parent)
  }

  send(sender, type, bytes = 2) {
    const id = this.sent.push({ sender, type, at: this.sim.now, arrivals: new Map() }) - 1
    const data = new Uint8Array(bytes)
    data.set([id >> 8, id & 255])
    return sender.broadcast(data, { type })
  }

  /** Each receiver has had each message once, in its sender's order, and in time. */
  assertDelivered(receivers, limitMs = WANTED_MS) {
    for (const node of receivers) {
      const owed = this.sent
        .map((message, id) => ({ ...message, id }))
        .filter(({ sender, type }) => sender !== node && (!type || this.members.includes(node)))
      const got = node.messages.map(({ data }) => data[0] * 256 + data[1])
      const streamOf = (id) => `${this.sent[id].sender.peer} ${this.sent[id].type}`
      const ids = owed.map(({ id }) => id)
      assert.deepEqual(Map.groupBy(got, streamOf), Map.groupBy(ids, streamOf), node.peer)
      assert.deepEqual(node.gaps, [])
      for (const { id, at, arrivals } of owed) {
        const ms = arrivals.get(node) - at
        assert.ok(ms <= limitMs, `${node.peer} got ${id} (${streamOf(id)}) after ${ms} ms`)
      }
    }
  }

  except(victim) {
    return this.nodes.filter((node) => node !== victim)
  }
}

for (const [overlay, protocol] of Object.entries(NARROW)) {
  describe(`${overlay}: broadcasts round a silent node`, () => {
    const types = 'bacdaaaaaabAA'
    const victims = {
      'the root': ({ nodes }) => nodes.find((node) => node.status().root === node.peer),
      'a head': (net) => net.nodes.find(({ peer }) => peer === net.placeOf(net.members[0]).head),
      'a forwarder': (net) =>
        net.members.find((node) => net.parentOf(node) && net.placeOf(node).children.length > 1),
      "a client's parent": (net) => net.parentOf(net.nodes.at(-1))
    }

    for (const [i, [role, pick]] of Object.entries(victims).entries()) {
      const [fault, strike] = Object.entries(FAULTS)[i % 3]

      it(`brings each node's lone message to all others in 3 s when ${role} ${fault}`, () => {
        const net = new Network(protocol(), types)
        const victim = pick(net)
        strike(net.sim, victim)
        for (const node of net.except(victim))
          for (const to of [undefined, TYPE]) net.send(node, to)
        net.sim.run(WANTED_MS)
        net.assertDelivered(net.except(victim))
      })

      it(`keeps streams going through the takeover when ${role} ${fault}${i === 1 ? '' : ' (long)'}`, () => {
        const net = new Network(protocol(), types)
        const victim = pick(net)
        const senders = net.except(victim)
        for (let turn = 0; turn < 72; turn++) {
          if (turn === 4) strike(net.sim, victim)
          net.send(senders[(turn >> 1) % senders.length], turn % 2 === 0 ? TYPE : undefined)
          net.sim.run(250)
        }
        net.sim.run(WANTED_MS)
        net.assertDelivered(senders)
      })
    }
  })
}

describe('a HUP tree that is rearranged after an eviction', () => {
  it("passes a type's messages on without waiting for repair (long)", () => {
    const net = new Network(NARROW.hup(), 'bbbbbbbbbbbbbbbabbabbabbabbabba')
    const victim = net.nodes[1]
    const senders = net.members
    victim.crash({ silent: true })
    net.send(net.nodes[0])
    net.sim.run(WANTED_MS)
    for (let turn = 0; turn < 100; turn++) {
      net.send(senders[turn % senders.length], TYPE)
      net.sim.run(125)
    }
    net.sim.run(WANTED_MS)
    net.assertDelivered(net.except(victim))
    const delaysMs = net.sent
      .slice(1)
      .flatMap(({ at, arrivals }) => [...arrivals.values()].map((time) => time - at))
    assert.ok(Math.max(...delaysMs) < 1200, `${Math.max(...delaysMs)} ms`)
  })
})

describe('an offer to a dead head of the CRT ring', () => {
  it('goes to its backups, and not first round the ring', () => {
    const net = new Network(crtProtocol(), 'bcdeafghaaf')
    net.members[0].crash({ silent: true })
    net.send(net.nodes.at(-1), TYPE)
    net.sim.run(WANTED_MS)
    net.assertDelivered(net.members.slice(1))
  })
})

describe('a type that has few members to dial', () => {
  for (const [title, types] of [
    ['clients', 'bcaAAAb'],
    ['one more and clients', 'bcaaAAbb']
  ]) {
    it(`gets broadcasts in 3 s when its head dies, if the others are ${title}`, () => {
      const net = new Network(pyramidProtocol(), types)
      const [head] = net.members
      const senders = net.except(head)
      head.crash({ silent: true })
      for (let turn = 0; turn < 60; turn++) {
        net.send(senders.at(-1 - (turn % senders.length)), TYPE)
        net.sim.run(500)
      }
      net.sim.run(WANTED_MS)
      net.assertDelivered(senders)
    })
  }
})

describe('a stream with a silent receiver', () => {
  /** Sends as fast as the window allows, and returns the longest that one call took. */
  function stream(net, sender, length, type, bytes) {
    let longestMs = 0
    for (let i = 0; i < length; i++) {
      const call = net.send(sender, type, bytes)
      call.wait()
      longestMs = Math.max(longestMs, call.durationMs)
    }
    return longestMs
  }

  for (const [who, index] of [
    ['a member', 1],
    ['an outsider', 4]
  ]) {
    it(`goes on from ${who} when the receiver is dead`, () => {
      const net = new Network(pyramidProtocol(), 'aaaab', 1)
      net.nodes[3].crash({ silent: true })
      assert.ok(stream(net, net.nodes[index], 1100, TYPE) < 1500)
      net.sim.run(100)
      net.assertDelivered(net.except(net.nodes[3]))
    })
  }

  it('reaches those behind a dead forwarder once its data cannot explain the silence', () => {
    const net = new Network(NARROW.pyramid(), 'aaaaa', 25)
    const victim = net.parentOf(net.nodes[4])
    victim.crash({ silent: true })
    assert.ok(stream(net, net.nodes[0], 24, TYPE, 256 * 1024) < 4000)
    net.sim.run(WANTED_MS)
    net.assertDelivered(net.except(victim), 4000)
  })

  it('is kept for a receiver that is away for seconds and loses its links, past what a buffer holds', () => {
    const net = new Network(pyramidProtocol(), 'aaa', 1)
    const [head, sender, away] = net.nodes
    const heal = net.sim.isolate(away)
    assert.ok(stream(net, sender, 24, TYPE, 1024 * 1024) < 4000)
    net.sim.disconnect(away, head)
    net.sim.disconnect(head, away)
    net.sim.run(3000)
    heal()
    net.sim.run(10_000)
    net.assertDelivered(net.nodes, Infinity)
  })

  it('waits for the receiver in the end, rather than lose what it has missed (long)', () => {
    const net = new Network(pyramidProtocol(), 'aaa', 1)
    const [, sender, paused] = net.nodes
    paused.freeze()
    net.sim.after(9000, () => paused.thaw())
    assert.ok(stream(net, sender, 80, TYPE, 1024 * 1024) > 5000)
    net.sim.run(10_000)
    net.assertDelivered(net.nodes, Infinity)
  })
})
