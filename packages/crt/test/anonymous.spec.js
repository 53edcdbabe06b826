import assert from 'node:assert/strict'
import { ASK_HEAD, wireOf } from '../../sim/test/wire.js'
import { count, Network, placeOf } from './support/network.js'
import { hopsOf, ofLookup, record, thereAndBack, traced } from './support/wire.js'

const ANONYMOUS = { anonymous: true }
const key = { type: 'album', value: 'Blue Train' }
const KEYS = [key, { ...key, value: 'Kind of Blue' }, { type: 'unknown', value: 'Naima' }]

/**
 * Groups of books, albums and films, in trees two wide. All that may ask have ids of two digits, so
 * that no id is part of another.
 */
function start(shortcuts) {
  const net = new Network({ options: { fanout: 2 }, settings: { shortcuts } })
  const [root, head, , holder] = net.populate(count(10).map((i) => ['book', 'album'][i % 2]))
  holder.announce(key).wait()
  const [ownHead, ...members] = net.populate(count(8).map(() => 'film'))
  const client = { settings: { clientMode: true } }
  const requesters = {
    'a member': [members[0], ownHead],
    'a member far down the tree': [members.at(-1), ownHead],
    'a guest': [net.spawn(), root],
    'a client in a group': [net.add('film', client), ownHead],
    'a client in no group': [net.spawn(client), root]
  }
  net.settle()
  return { net, root, head, holder, ownHead, members, requesters }
}

const mentions = ({ bytes }, { peer }) => bytes.includes(peer)

/** The frames that name a node, as their sender, their receiver or in their bytes, past its head. */
function exposures(frames, requester, ownHead) {
  const pair = [requester.peer, ownHead.peer]
  return frames.filter((frame) => {
    const ends = [frame.from, frame.to]
    if (!frame.relayed && ends.every((end) => pair.includes(end))) return false
    return ends.includes(requester.peer) || mentions(frame, requester)
  })
}

/** A member that has lost its head asks for the head of its own type, which says nothing of its lookups. */
function withoutRejoining(frames) {
  const isRejoining = ({ kind, method, body }) =>
    kind === 'request' &&
    method === 'inquire' &&
    ASK_HEAD.request.decode(body).subject === 'HEAD_TO_JOIN'
  const ids = new Set(frames.filter(isRejoining).map(({ id }) => id))
  return frames.filter(({ id }) => !ids.has(id))
}

const holdersOf = ({ found }) => found.map(([peer]) => peer)

for (const shortcuts of [true, false]) {
  describe(`crt: anonymous lookups, shortcuts: ${shortcuts}`, () => {
    for (const who of Object.keys(start(true).requesters)) {
      it(`name ${who} in no frame beyond its own head`, () => {
        const { net, head, holder, requesters } = start(shortcuts)
        const [requester, ownHead] = requesters[who]
        for (const sought of KEYS) {
          // The routes that an ordinary lookup learns must not be used
          requester.lookup(sought).wait()
          const lookup = traced(net, requester, sought, ANONYMOUS)
          assert.deepEqual(holdersOf(lookup), sought === key ? [holder.peer] : [])
          assert.deepEqual(exposures(lookup.frames, requester, ownHead), [])
          if (sought.type !== key.type) continue
          const inquiries = lookup.frames.filter(({ method }) => method === 'inquire')
          assert.deepEqual(hopsOf(inquiries), thereAndBack(requester, ownHead, head))
        }
      })
    }

    it('hold for every page of a long search', () => {
      const { net, holder, ownHead, members } = start(shortcuts)
      holder.announce(count(600).map((i) => ({ type: 'album', value: `Take ${i}` }))).wait()
      const frames = record(net.sim, () => {
        const found = members[0].search({ type: 'album', prefix: 'take' }, ANONYMOUS).wait()
        assert.equal(found.length, 600)
      })
      assert.deepEqual(exposures(frames, members[0], ownHead), [])
    })

    it("make a head's requests the same, byte for byte, as those of its members", () => {
      const { net, ownHead, members } = start(shortcuts)
      const beyond = (asker, sought, options) =>
        traced(net, asker, sought, options)
          .frames.filter(({ from, to }) => ![from, to].includes(members[0].peer))
          .map(({ from, to, body }) => [from, to, Buffer.from(body).toString('hex')])
      for (const sought of KEYS) {
        const { frames } = traced(net, ownHead, sought, ANONYMOUS)
        assert.ok(frames.length > 0 && !frames.some((frame) => mentions(frame, ownHead)))
        const forMember = beyond(members[0], sought, ANONYMOUS)
        assert.deepEqual(beyond(ownHead, sought, ANONYMOUS), forMember)
        assert.notDeepEqual(beyond(ownHead, sought), forMember, 'an ordinary lookup shows')
      }
      assert.deepEqual(
        traced(net, ownHead, key, ANONYMOUS).found,
        traced(net, ownHead, key).found,
        'the hops are the true ones'
      )
    })

    it("look the same to the requester's own group whichever member asks", () => {
      const { net, ownHead, members } = start(shortcuts)
      const film = { type: 'film', value: members[3].peer }
      const [one, other] = [members[0], members[1]].map((asker) => {
        const lookup = traced(net, asker, film, ANONYMOUS)
        assert.deepEqual(holdersOf(lookup), [film.value])
        const { frames } = lookup
        assert.deepEqual(hopsOf([frames.shift(), frames.pop()]), thereAndBack(asker, ownHead))
        return frames.map(({ from, to, body }) => [from, to, Buffer.from(body).toString('hex')])
      })
      assert.deepEqual(one, other)
    })

    it(`hold on the way round a bad link, ${shortcuts ? 'to a backup' : 'along the ring'}`, () => {
      const { net, root, head, holder, ownHead, members } = start(shortcuts)
      net.sim.cut(ownHead, head)
      members[0].lookup(key, ANONYMOUS).wait()
      const lookup = traced(net, members[0], key, ANONYMOUS)
      assert.deepEqual(holdersOf(lookup), [holder.peer])
      const { path } = lookup.call.progress.at(-1)
      if (shortcuts) assert.ok(!lookup.frames.filter(ofLookup).some(({ to }) => to === root.peer))
      else assert.deepEqual(path, [ownHead.peer, root.peer, head.peer])
      assert.deepEqual(exposures(lookup.frames.filter(ofLookup), members[0], ownHead), [])
    })

    it('make the requester speak to nobody new while the target has no head', () => {
      const { net, head, holder, ownHead, members } = start(shortcuts)
      const requester = members.at(-1)
      const known = [ownHead.peer, ...requester.status().links]
      head.crash()
      const lookup = traced(net, requester, key, ANONYMOUS)
      assert.deepEqual(holdersOf(lookup), [holder.peer])
      // With shortcuts the target's backups answer, and the lookup need not wait
      assert.equal(
        lookup.call.progress.some(({ kind }) => kind === 'retry'),
        !shortcuts
      )
      const requests = lookup.frames.filter(
        ({ from, to, kind }) => from === requester.peer && kind === 'request' && !known.includes(to)
      )
      assert.deepEqual(hopsOf(requests), [])
    })

    for (const who of Object.keys(start(true).requesters)) {
      it(`of ${who} wait for a bad link to its head, and take no other way`, () => {
        const { net, holder, requesters } = start(shortcuts)
        const [requester, ownHead] = requesters[who]
        const heal = net.sim.cut(requester, ownHead)
        let call
        const frames = record(net.sim, () => {
          call = requester.lookup(key, ANONYMOUS)
          net.sim.run(4000)
          assert.equal(call.outcome, 'pending')
          heal()
          call.wait()
        })
        assert.equal(call.results[0].holder.peer, holder.peer)
        const telling = withoutRejoining(frames).filter(
          (frame) => ofLookup(frame) || frame.bytes.includes(key.value)
        )
        assert.deepEqual(exposures(telling, requester, ownHead), [])
      })
    }

    it('notice that the link has mended, although nothing else uses it', () => {
      const { net, ownHead, members } = start(shortcuts)
      const requester = members.at(-1)
      ownHead.refuseDials(3000)
      net.sim.disconnect(ownHead, requester)
      const { call } = traced(net, requester, key, ANONYMOUS)
      assert.ok(call.durationMs > 3000 && call.durationMs < 5000, `${call.durationMs} ms`)
    })

    it('fail at the deadline if that link stays bad', () => {
      const { net, ownHead, members } = start(shortcuts)
      net.sim.cut(members[0], ownHead)
      const frames = record(net.sim, () => {
        assert.equal(members[0].lookup(key, ANONYMOUS).settle(), 'timeout')
      })
      assert.equal(placeOf(members[0], 'film').head, ownHead.peer)
      assert.deepEqual(
        exposures(withoutRejoining(frames).filter(ofLookup), members[0], ownHead),
        []
      )
    })
  })
}

describe('crt: what gives the requester of an ordinary lookup away', () => {
  it('is a remembered route, on which it sends to the target itself', () => {
    const { net, head, ownHead, members } = start(true)
    members[0].lookup(key).wait()
    const exposed = exposures(traced(net, members[0], key).frames, members[0], ownHead)
    assert.deepEqual(hopsOf(exposed), thereAndBack(members[0], head))
  })

  it('is the way round a bad link to its own head', () => {
    const { net, ownHead, members } = start(false)
    net.sim.cut(members[0], ownHead)
    members[0].lookup(key).wait()
    const frames = traced(net, members[0], key).frames.filter(ofLookup)
    assert.ok(exposures(frames, members[0], ownHead).some(({ relayed }) => relayed))
  })

  it('would be a return address, between two other peers', () => {
    const { net, head, ownHead, members } = start(false)
    // This overlay never sends one, so it is put into the request on its way
    const replyTo = { contact: members[0].process.contact(), queryId: 1 }
    wireOf(ownHead).on(ASK_HEAD, (request) => ({ ...request, replyTo }))
    const { frames } = traced(net, members[0], key)
    const [first] = exposures(frames, members[0], ownHead)
    assert.deepEqual([first.from, first.to], [ownHead.peer, head.peer])
  })
})
