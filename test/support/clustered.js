import assert from 'node:assert/strict'

const placesOf = (views) =>
  views.flatMap(({ peer, clusters }) => clusters.map((cluster) => ({ ...cluster, peer })))

const leads = ({ role }) => role !== 'member'

const rowOf = ({ code, type, peer }) => ({ code, type, peer })

/**
 * Reads the status of overlays that have one cluster, with one head, for each type.
 *
 * @param addressOf - A number or a text that no two places in the overlay may share
 */
export const clustered = (addressOf) => ({
  narrow: { fanout: 2 },

  constantDegree: true,

  root: (views) => views[0].root,

  router: (views, type) => placesOf(views).find((at) => at.type === type && leads(at))?.peer,

  forwarder: (views, type) =>
    placesOf(views).find((at) => at.type === type && !leads(at) && at.children.length > 0)?.peer,

  roles: (views) =>
    placesOf(views).map((at) => [at.peer, at.type, at.role, addressOf(at), at.head]),

  routes: (view) =>
    view.root === view.peer || view.clusters.some((at) => leads(at) || at.children.length > 0),

  assertStructure(views) {
    const places = placesOf(views)
    const heads = places.filter(leads).sort((a, b) => a.code - b.code)
    const table = heads.map(rowOf)
    const types = [...new Set(views.flatMap((view) => view.types))]

    assert.deepEqual(heads.map(({ type }) => type).sort(), types.sort(), 'one head a type')
    assert.deepEqual(
      heads.map(({ code }) => code),
      [...heads.keys()],
      'codes without holes'
    )
    const addresses = places.map(addressOf)
    assert.deepEqual([...new Set(addresses)], addresses, 'no address twice')
    for (const { type, code, head } of places) {
      assert.deepEqual({ code, type, peer: head }, table[code], 'a member knows its head and code')
    }

    const root = heads[0]?.peer ?? views[0].root
    assert.ok(
      views.some(({ peer }) => peer === root),
      'the root is alive'
    )
    for (const view of views) {
      assert.ok(view.ready, 'every node is a member')
      assert.equal(view.root, root, 'one root')
      const own = view.clusters.filter(({ role }) => role !== 'stand-in').map(({ type }) => type)
      assert.deepEqual(own.sort(), view.types.toSorted(), 'a place in each of its groups')
      if (view.clusters.some(leads)) {
        assert.deepEqual(view.heads.map(rowOf), table, 'heads share one table')
      }
    }
  }
})
