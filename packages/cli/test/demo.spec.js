import assert from 'node:assert/strict'
import { overlays } from '../dist/overlays/registry.js'
import { overlaysCommand } from './support.js'

/** An entry whose overlays have one call replaced. `replace` is given the true call. */
function broken(call, replace) {
  const forDemo = (init) => (components) => {
    const overlay = overlays.pyramid.forDemo(init)(components)
    return Object.assign(overlay, { [call]: replace(overlay[call].bind(overlay)) })
  }
  return { forDemo }
}

const FAULTS = {
  'a lookup leaves a holder out': [
    broken('lookup', (lookup) => (key) => lookup(key, { limit: 1 })),
    /album "Kind of Blue" at n\d was not found/
  ],
  'a lookup repeats a match': [
    broken(
      'lookup',
      (lookup) =>
        async function* (key) {
          for await (const match of lookup(key)) yield* [match, match]
        }
    ),
    /album "Kind of Blue" at n\d is one match too many/
  ],
  'a miss finds something': [
    broken('lookup', (lookup) => (key) => lookup({ ...key, value: 'Kind of Blue' })),
    /is one match too many/
  ],
  'a search ignores its filter': [
    broken(
      'search',
      (search) =>
        ({ type }) =>
          search({ type })
    ),
    /"Giant Steps" at n\d is one match too many/
  ],
  'a broadcast arrives twice': [
    broken('broadcast', (broadcast) => (data) => broadcast(data).then(() => broadcast(data))),
    /n\d got one message too many/
  ],
  'a broadcast is altered': [
    broken('broadcast', (broadcast) => (data) => broadcast(data.subarray(1))),
    /n\d got a message that n\d did not send/
  ]
}

describe('overlays demo', () => {
  it('draws the pyramid, finds, misses, searches, tells, and outlives a head', async () => {
    const { status, out, err } = await overlaysCommand('demo --overlay pyramid --nodes 6')
    assert.equal(status, 0, err)
    const [before, after] = out.split('Recovery: n0, the head of album, is killed')

    assert.match(before, /┌ 0 album .*\n.* 0 n0 +head .*\n.* 100 n3 /)
    assert.match(before, /┌ 1 book .*┌ 2 film /)
    assert.match(before, /cold +n5 → n2 → n0 \(2 hops\) in [\d.]+ m?s/)
    assert.match(before, /found +"Kind of Blue" at n0, n3\n/)
    assert.match(before, /found +nothing/)
    assert.match(before, /found +"Blue Train" at n0\n/)
    assert.match(before, /told +5 nodes, once each.*\n +cost +[56] copies/)

    assert.match(after, /n3 is the head of album/)
    assert.match(after, /found +"Kind of Blue" at n3\n/)
    assert.match(after, /┌ 0 album .*\n.* 0 n3 +head /)
    assert.doesNotMatch(out, /.{81}/)
    assert.ok(!out.includes('\x1b'), 'colour in output that is not a terminal')
  })

  it("draws the ring of the paper's example, and gives a dead head's place to its successor", async () => {
    const { status, out, err } = await overlaysCommand('demo --overlay crt --nodes 6')
    assert.equal(status, 0, err)
    const [before, after] = out.split('Recovery: n0, the head of album, is killed')

    assert.match(before, /23 \+ 105i/)
    assert.match(
      before,
      /┌ 23 album .*┌ 128 book .*\n.* 2 n0 +head .*→.* 3 n1 +head .*\n.* 5 n3 .* 8 n4 /
    )
    assert.match(before, /┌ 233 film .*\n.* 2 n2 +head .*\n.* 9 n5 /)
    assert.match(before, /cold +n5 → n2 → n0 \(2 hops\)/)
    assert.match(before, /told +5 nodes, once each.*\n +cost +5 copies/)

    assert.match(after, /┌ 23 album .*\n.* 2 n3 +head /)
    assert.match(after, /Every result agreed/)
    assert.doesNotMatch(out, /.{81}/)
  })

  it('draws the prefix tree of each scope', async () => {
    const { status, out, err } = await overlaysCommand('demo --overlay rsls --nodes 9')
    assert.equal(status, 0, err)
    assert.match(out, /album\n├─ 0 {2}n0 head, 4 indexed\n└─ 1 {2}n5, 4 indexed\n/)
    assert.match(out, /Every result agreed/)
  })

  it('draws the heap below each super node', async () => {
    const { status, out, err } = await overlaysCommand('demo --overlay hup --nodes 4')
    assert.equal(status, 0, err)
    assert.match(out, /n0 super node.*\n├─ n1 .*token\n│ {2}└─ n3 .*\n└─ n2 /)
    assert.match(out, /n1 is a super node/)
  })

  for (const [nodes, ending] of [
    [1, /nobody could take over from the only node/],
    [2, /n1 is the head of album/]
  ]) {
    for (const flags of ['pyramid', 'crt', 'rsls'].map(
      (name) => `--overlay ${name} --nodes ${nodes}`
    )) {
      it(`runs with ${flags}`, async () => {
        const { status, out, err } = await overlaysCommand(`demo ${flags}`)
        assert.equal(status, 0, err)
        assert.match(out, ending)
      })
    }
  }

  for (const [fault, [entry, complaint]] of Object.entries(FAULTS)) {
    it(`ends with status 1 if ${fault}`, async () => {
      const { status, out, err } = await overlaysCommand('demo --nodes 4', entry)
      assert.equal(status, 1)
      assert.match(err, /Wrong result: /)
      assert.match(err, complaint)
      assert.doesNotMatch(out, /Every result agreed/)
    })
  }
})
