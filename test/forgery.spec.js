import { generateKeyPair } from '@libp2p/crypto/keys'
import assert from 'node:assert/strict'
import { sealOf } from '../packages/core/dist/broadcast/seal.js'
import { SealedFields } from '../packages/core/dist/wire/core.js'
import { CARRY, DIGEST, JOIN, LEAVE, SUSPECT, ASSIGN } from '../packages/sim/test/wire.js'
import { assertDelivered, assertFindable, bytes, holders, id, inbox } from './support/nodes.js'
import { members, of, populate, viewsOf } from './support/nodes.js'
import { assignmentOf, contactOf, frameOf, relayed, rogue } from './support/rogue.js'
import { run, runtimeOf, wireOf } from './support/rogue.js'
import { eachOverlay } from './support/suite.js'
import { deadline, eventually, FAILURE_MS } from './support/waiting.js'

const type = 'file'

/** The next packet of an author's broadcasts to all, sealed by `signer`. */
async function packetOf(author, text, signer = author, signedAt = Date.now()) {
  const last = wireOf(author)
    .sent(CARRY)
    .findLast(({ stream }) => stream.author === id(author))
  const [stream, sequence, data] = [last.stream, last.sequence + 1, bytes(text)]
  const runtime = { wallClock: { latest: () => signedAt }, signer: runtimeOf(signer).signer }
  const seal = await run(signer, sealOf(runtime, stream, sequence, data))
  return { stream, sequence, data, seal, ageMs: 0, intervalMs: 0, checkpoint: false, addresses: [] }
}

eachOverlay('a dishonest member', ({ start, settled, overlay }) => {
  async function scene(init, libp2p) {
    const net = await start(4, init, libp2p)
    const held = await populate(net.nodes, () => type)
    await settled(net.nodes)
    const [leader, victim, bystander, villain] = net.nodes
    // From here on their frames are known
    net.nodes.forEach(wireOf)
    const group = of(victim).status().places?.[0].tree ?? type
    const assignment = (member) => assignmentOf(member, leader, group)
    return { net, held, leader, victim, bystander, villain, assignment, mallory: rogue(villain) }
  }

  it('cannot broadcast in another’s name, nor say that it has', async () => {
    const { net, held, victim, bystander, villain, mallory } = await scene()
    const libp2p = { privateKey: victim.components.privateKey }
    const [twin] = (await start(1, { name: 'elsewhere' }, libp2p)).nodes
    const box = inbox(bystander)
    await assertDelivered([box], victim, [])

    const genuine = await packetOf(victim, 'genuine')
    const { seal } = genuine
    const otherKind = runtimeOf(victim).signer.sign(
      'letter',
      SealedFields.encode({ ...genuine, ...seal })
    )
    const forgeries = [
      await packetOf(victim, 'signed by another', villain),
      await packetOf(victim, 'signed in another overlay', twin),
      { ...genuine, seal: { ...seal, signature: await run(victim, otherKind) } },
      { ...genuine, data: bytes('altered') },
      { ...genuine, sequence: 1000, ageMs: 1e6 },
      { ...genuine, stream: { ...genuine.stream, life: 1 } }
    ]
    await mallory.send(bystander, ...forgeries.map((packet) => frameOf(CARRY, packet)))
    await mallory.ask(bystander, DIGEST, { marks: [forgeries[4]] })
    await mallory.send(bystander, frameOf(CARRY, genuine))
    assert.deepEqual([box.from(victim), box.gaps], [['end', 'genuine'], []])
    await assertFindable(net.nodes, held)
  })

  it('cannot have a broadcast delivered twice, nor an old one to a newcomer', async () => {
    const { net, victim, bystander, mallory } = await scene()
    const box = inbox(bystander)
    await assertDelivered([box], victim, [])
    const frame = frameOf(CARRY, await packetOf(victim, 'once'))
    await mallory.send(bystander, frame, frame)
    await mallory.send(bystander, frame)
    assert.deepEqual(box.from(victim), ['end', 'once'])

    const old = await packetOf(victim, 'old', victim, Date.now() - 3_600_000)
    const newcomer = await net.add()
    const later = inbox(newcomer)
    await mallory.send(newcomer, frameOf(CARRY, { ...old, intervalMs: 3_600_000 }))
    await eventually(() => assert.deepEqual([later.from(victim), later.gaps], [[], [id(victim)]]))
  })

  it('cannot forge, redirect or repeat what it passes on as a relay', async () => {
    const { net, held, leader, victim, bystander, villain, assignment, mallory } = await scene()
    const {
      group,
      member: { incarnation, ticket }
    } = await assignment(victim)
    const leave = frameOf(LEAVE, { group, incarnation })
    const honest = { author: victim, signer: victim, addressee: leader }
    const strayed = await relayed(leave, { ...honest, addressee: bystander })
    // A member that was dropped comes back with a new ticket
    const ticketNow = async () => (await assignment(victim)).member.ticket
    await mallory.send(
      leader,
      (await relayed(leave, { ...honest, signer: villain })).frame,
      strayed.frame,
      strayed.with({ to: id(leader) }),
      (await relayed(bytes('other'), honest)).with({ frame: leave })
    )
    assert.equal(await ticketNow(), ticket)
    await assertFindable(net.nodes, held)

    const { frame } = await relayed(leave, honest)
    await mallory.send(leader, frame)
    await eventually(async () =>
      assert.notEqual(await ticketNow(), ticket, 'the genuine letter counts')
    )
    const second = await ticketNow()
    await mallory.send(leader, frame)
    assert.equal(await ticketNow(), second)
  })

  it('can neither evict a live member nor take its leader’s place', async () => {
    const { net, held, leader, victim, villain, assignment, mallory } = await scene()
    const followers = net.nodes.slice(1)
    const state = async () => ({
      roles: overlay.roles(viewsOf(net.nodes)),
      tickets: (await Promise.all(followers.map(assignment))).map(({ member }) => member.ticket)
    })
    const before = await state()
    const genuine = await assignment(victim)
    const { group, term, member } = genuine
    const { incarnation } = member
    const impostor = {
      ...member,
      incarnation: incarnation + 1,
      contact: { peer: id(victim), addresses: [] }
    }
    await mallory.ask(leader, LEAVE, { group, incarnation })
    await mallory.ask(leader, SUSPECT, { group, suspect: id(victim) })
    await mallory.ask(leader, JOIN, { group, termId: term.id, member: impostor, assigned: false })

    // The fifth is not among the three deputies
    const outsider = await net.add()
    for (const [usurper, termId, released] of [
      [villain, term.id, false],
      [villain, term.id + 1, false],
      [outsider, term.id + 1, true]
    ]) {
      const contact = contactOf(usurper)
      const forged = {
        ...genuine,
        version: 2 ** 60,
        parent: contact,
        previousTermId: term.id,
        released
      }
      forged.term = { id: termId, number: term.number + 1, leader: contact }
      assert.equal((await rogue(usurper).ask(victim, ASSIGN, forged)).accepted, false)
    }
    await outsider.stop()
    await eventually(async () => assert.deepEqual(await state(), before))
    await assertFindable(net.nodes, held)
  })

  it('is not heard by way of others by a node whose admit refuses it', async () => {
    const refused = new Set()
    const net = await start(3, (i) =>
      i === 1 ? { admit: async (peer) => !refused.has(`${peer}`) } : {}
    )
    const [leader, wary, holder] = net.nodes
    await of(holder).announce({ type, value: 'v' })
    // It is refused before it can open a link, which would not be judged again
    const outcast = await net.spawn({ clientMode: true })
    refused.add(id(outcast))
    await of(outcast).announce({ type, value: 'v' })
    const boxes = [leader, wary].map(inbox)
    await assertDelivered([boxes[0]], outcast, [])
    await assertDelivered([boxes[1]], leader, [])

    assert.deepEqual(boxes[1].from(outcast), [])
    assert.equal((await holders(leader, { type, value: 'v' })).length, 2)
    assert.deepEqual(await holders(wary, { type, value: 'v' }, { limit: 1 }), [id(holder)])
    assert.deepEqual(await members(wary, type), [id(holder)])
  })

  it('gets no answer through a relay from a node whose admit refuses it', async () => {
    const refused = new Set()
    const admit = (peer) => !refused.has(`${peer}`)
    const net = await start(2, (i) => (i === 0 ? { admit, failureTimeout: FAILURE_MS } : {}))
    const [wary, relay] = net.nodes
    const [welcome, outcast] = (await start(2, { name: 'default', bootstrap: [] })).nodes
    refused.add(id(outcast))
    const seen = []
    const method = { ...DIGEST, id: 99 }
    runtimeOf(wary).endpoint.answer(method, (_, from) => ({ accepted: seen.push(from) > 0 }))
    for (const author of [outcast, welcome]) {
      const letter = await relayed(frameOf(method, { marks: [] }), {
        author,
        signer: author,
        addressee: wary
      })
      await rogue(relay).send(wary, letter.frame)
    }
    await eventually(() => assert.deepEqual(seen, [id(welcome)]))
    const { relayAuth } = runtimeOf(wary).endpoint.parts
    assert.equal(await run(wary, relayAuth.sign(id(outcast), bytes('frame'))), undefined)
  })

  it('is told from an honest one whatever the kind of its key', async () => {
    const keys = await Promise.all([
      generateKeyPair('Ed25519'),
      generateKeyPair('RSA', 2048),
      generateKeyPair('secp256k1')
    ])
    const { net, leader, mallory } = await scene({}, (i) => ({ privateKey: keys[i] }))
    for (const author of net.nodes.slice(1)) {
      const boxes = net.nodes.filter((node) => node !== author).map(inbox)
      const texts = ['one', 'two', 'three']
      await Promise.all(texts.map((text) => of(author).broadcast(bytes(text), deadline(10_000))))
      await assertDelivered(boxes, author, texts)
    }
    const [, rsa, other] = net.nodes
    const box = inbox(other)
    await mallory.send(other, frameOf(CARRY, await packetOf(rsa, 'forged', leader)))
    await assertDelivered([box], rsa, [])
  })
})
