import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { identify } from '@libp2p/identify'
import { tcp } from '@libp2p/tcp'
import { createLibp2p } from 'libp2p'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { setTimeout as delay } from 'node:timers/promises'
import { service } from '../../dist/driver/index.js'
import { method, notice, Signal, sleep } from '../../dist/protocol.js'

export const PROTOCOL = '/overlays/toy/default/1.0.0'

const bytes = { encode: (message) => message, decode: (message) => message }
const NOTE = notice(16, bytes)
const ECHO = method(17, bytes, bytes)

/** A member once it has met anyone. It records what the driver tells it, and does little else. */
class Toy {
  meetings = []
  losses = []
  notes = []
  calls = []
  standing = []
  moves = 0
  member = false
  changed = new Signal()

  constructor(runtime, holdings) {
    this.runtime = runtime
    this.holdings = holdings
    runtime.endpoint.on(NOTE, (data, from) => {
      this.notes.push(data)
      runtime.host.emit({ kind: 'message', from, data })
    })
    runtime.endpoint.answer(ECHO, (data) => data)
    const lost = runtime.lost.bind(runtime)
    runtime.lost = (peer) => {
      this.losses.push(peer)
      lost(peer)
    }
  }

  start(founder) {
    this.founder = this.member = founder
    this.firstContact = this.runtime.host.contact()
    this.runtime.run(this.keepTrying())
  }

  *keepTrying() {
    while (!this.member) {
      this.runtime.host.bootstrap()
      yield* sleep(20)
    }
  }

  met(contact) {
    this.meetings.push(contact)
    this.runtime.knownPeers.add(contact)
    this.member = true
    this.changed.notify()
  }

  moved() {
    this.moves++
  }

  ready() {
    return this.changed.until(() => this.member)
  }

  *announce(resources) {
    this.calls.push(resources)
    for (const resource of resources) this.holdings.put(resource)
    yield* this.ready()
  }

  join() {
    return this.ready()
  }

  find(type, filter) {
    this.calls.push({ type, filter })
    return this.ready()
  }

  broadcast(data) {
    this.calls.push(data)
    return this.ready()
  }

  published() {
    return this.ready()
  }

  goodbye() {
    return sleep(0)
  }

  status() {
    const { member, holdings, standing } = this
    return { ready: member, types: holdings.types(), resources: holdings.size, links: standing }
  }

  tell(to, data) {
    this.runtime.enter(() => this.runtime.endpoint.tell(to, NOTE, data))
  }

  echo(to, data) {
    return new Promise((resolve) => {
      this.runtime.run(this.runtime.endpoint.insist(to, ECHO, data), ({ value }) => resolve(value))
    })
  }
}

/** The factory of a toy overlay. `machine` replaces methods of the state machine. */
export function toy(init = {}, machine = {}, onStart = () => {}) {
  const create = (runtime, holdings) => {
    const made = Object.assign(new Toy(runtime, holdings), machine)
    made.start = (founder) => {
      onStart(made)
      Toy.prototype.start.call(made, founder)
    }
    return made
  }
  return service({ overlay: 'toy', create }, init)
}

/** Call within `describe`. Whatever the returned functions open is closed after each test. */
export function fixtures() {
  const cleanups = []
  afterEach(() => Promise.all(cleanups.splice(0).map((cleanup) => cleanup())))

  async function plain(options = {}) {
    const node = await createLibp2p({
      addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
      transports: [tcp()],
      connectionEncrypters: [noise()],
      streamMuxers: [yamux()],
      connectionManager: { inboundConnectionThreshold: 1000 },
      ...options,
      services: { identify: identify(), ...options.services }
    })
    cleanups.push(() => node.stop())
    return node
  }

  async function peer(init, { machine, services, ...options } = {}) {
    const made = {}
    const overlay = toy(init, machine, (started) => (made.machine = started))
    const node = await plain({ ...options, services: { overlay, ...services } })
    return Object.assign(made, {
      node,
      overlay: node.services.overlay,
      id: node.peerId.toString(),
      address: node.getMultiaddrs()[0],
      contact: made.machine?.firstContact
    })
  }

  /** A port that accepts connections and never says a word. */
  async function mute() {
    const sockets = []
    const server = createServer((socket) => sockets.push(socket.on('error', () => {}).resume()))
    await once(server.listen(0, '127.0.0.1'), 'listening')
    cleanups.push(() => {
      for (const socket of sockets) socket.destroy()
      server.close()
    })
    return { address: `/ip4/127.0.0.1/tcp/${server.address().port}`, sockets }
  }

  return { plain, peer, mute }
}

export function streamsOf(node) {
  return node
    .getConnections()
    .flatMap(({ streams }) => streams)
    .filter(({ protocol }) => protocol === PROTOCOL)
}

export async function until(condition) {
  const deadline = performance.now() + 15_000
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`Never true: ${condition}`)
    await delay(5)
  }
}

export async function collect(iterable, into = []) {
  for await (const item of iterable) into.push(item)
  return into
}
