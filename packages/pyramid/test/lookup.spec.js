import assert from 'node:assert/strict'
import { count, holders, Network } from './support/network.js'

const key = { type: 'album', value: 'Blue Train' }
const missing = { type: 'album', value: 'Kind of Blue' }

/** Three clusters of three. Head 0 is in neither of those that take part. */
function clusters(settings) {
  const net = new Network({ settings })
  const [, ownHead, head, , requester, holder, , , member] = net.populate(
    count(9).map((i) => ['book', 'film', 'album'][i % 3])
  )
  holder.announce(key).wait()
  return { net, ownHead, head, requester, holder, member }
}

const hop = (from, to) => [from.peer, to.peer]
const pathsOf = ({ progress }) => progress.map(({ path }) => path)
const foundBy = ({ results }) => results.map(({ holder, hops }) => [holder.peer, hops])

/** A lookup that has ended, with the frames that name its value. */
function traced(net, asker, sought) {
  let call
  const frames = net.frames(() => (call = asker.lookup(sought)).wait(), sought.value)
  return { frames, found: foundBy(call), paths: pathsOf(call) }
}

describe("pyramid: the paper's lookup", () => {
  const inPaper = () => clusters({ shortcuts: false })

  it('goes to the own head, the target head and its cluster, and the holder answers', () => {
    const { net, ownHead, head, requester, holder, member } = inPaper()
    // The second time shows that no route is remembered
    for (const time of ['first', 'second']) {
      const { frames, found, paths } = traced(net, requester, key)
      assert.deepEqual(
        frames,
        [
          hop(requester, ownHead),
          hop(ownHead, head),
          hop(head, holder),
          hop(head, member),
          hop(holder, requester)
        ],
        `the ${time} time`
      )
      assert.deepEqual(found, [[holder.peer, 3]])
      assert.deepEqual(paths, [[ownHead.peer, head.peer]])
    }
  })

  it('has the head report a miss once its members have answered, with no time-out', () => {
    const { net, ownHead, head, requester, holder, member } = inPaper()
    const startedAt = net.sim.now
    const frames = net.frames(() => assert.deepEqual(holders(requester, missing), []))
    const there = [hop(requester, ownHead), hop(ownHead, head)]
    const asked = [hop(head, holder), hop(head, member), hop(holder, head), hop(member, head)]
    assert.deepEqual(frames, [...there, ...asked, hop(head, ownHead), hop(ownHead, requester)])
    assert.ok(net.sim.now - startedAt < 10, 'no simulated time was spent waiting')
  })

  it('saves a hop when the requester is a head, or the holder is', () => {
    const { net, ownHead, head, requester, holder } = inPaper()
    assert.deepEqual(traced(net, ownHead, key).found, [[holder.peer, 2]])
    const ofHead = { type: 'album', value: head.peer }
    assert.deepEqual(traced(net, requester, ofHead).found, [[head.peer, 2]])
  })

  it('skips the target head when one peer heads both clusters', () => {
    const { net, ownHead, requester } = inPaper()
    const song = { type: 'song', value: 'Naima' }
    ownHead.join('song').wait()
    const singer = net.add('song')
    singer.announce(song).wait()
    net.settle()

    const { frames, found } = traced(net, requester, song)
    assert.deepEqual(frames, [
      hop(requester, ownHead),
      hop(ownHead, singer),
      hop(singer, requester)
    ])
    assert.deepEqual(found, [[singer.peer, 2]])
  })

  it('takes one hop inside a cluster', () => {
    const { net, head, holder, member } = inPaper()
    const { frames, found } = traced(net, member, key)
    assert.deepEqual(frames, [hop(member, head), hop(member, holder), hop(holder, member)])
    assert.deepEqual(found, [[holder.peer, 1]])
    assert.deepEqual(traced(net, head, key).found, [[holder.peer, 1]])
    assert.deepEqual(traced(net, holder, key).found, [[holder.peer, 0]])
  })
})

describe('pyramid: lookups with shortcuts', () => {
  it("answers a cold lookup from the head's index, without asking the cluster", () => {
    const { net, ownHead, head, requester, holder } = clusters()
    const frames = net.frames(() => assert.deepEqual(holders(requester, key), [holder.peer]))
    const there = [hop(requester, ownHead), hop(ownHead, head)]
    assert.deepEqual(frames, [...there, hop(head, ownHead), hop(ownHead, requester)])
  })

  it('makes a warm lookup, hit or miss, one request and one reply', () => {
    const { net, head, requester, holder, member } = clusters()
    requester.lookup({ type: 'album', value: 'Ballads' }).wait()
    for (const asker of [requester, member]) {
      for (const [sought, expected] of [
        [key, [[holder.peer, 1]]],
        [missing, []]
      ]) {
        let call
        const frames = net.frames(() => (call = asker.lookup(sought)).wait())
        assert.deepEqual(frames, [hop(asker, head), hop(head, asker)])
        assert.deepEqual(foundBy(call), expected)
      }
    }
  })

  it('makes a warm lookup of an unknown type one request and one reply', () => {
    const { net, requester } = clusters()
    const [root] = net.nodes
    const unknown = { type: 'song', value: 'Naima' }
    requester.lookup(unknown).wait()
    const frames = net.frames(() => assert.deepEqual(holders(requester, unknown), []))
    assert.deepEqual(frames, [hop(requester, root), hop(root, requester)])

    const singer = net.add('song')
    singer.announce(unknown).wait()
    assert.deepEqual(holders(requester, unknown), [singer.peer], 'the miss is not remembered')
  })

  it('learns the new head when the remembered one has left', () => {
    const { net, head, requester, holder } = clusters()
    requester.lookup(key).wait()
    head.leave('album').wait()
    net.settle()
    assert.deepEqual(holders(requester, key), [holder.peer])

    const [, , successor] = net.table().find(([, type]) => type === 'album')
    assert.deepEqual(
      net.frames(() => requester.lookup(key).wait()),
      [
        [requester.peer, successor],
        [successor, requester.peer]
      ]
    )
  })
})
