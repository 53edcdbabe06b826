import { adapters } from '@libp2p-overlays/sim'
import assert from 'node:assert/strict'

const placesOf = (views) =>
  views.flatMap(({ peer, types, places }) => places.map((place) => ({ ...place, peer, types })))

const forwards = ({ children, guests }) => children.length + guests.length > 0

/** A member of the type's group below a super node, if possible one with others below it. */
function memberOf(views, type) {
  const members = placesOf(views).filter((at) => at.role !== 'super' && at.types.includes(type))
  return (members.find(forwards) ?? members[0])?.peer
}

/** Reads the status of HUP, whose trees have nothing to do with types. */
export const heaped = {
  narrow: {},

  constantDegree: true,

  root: (views) => views[0].root,

  router: (views, type) => memberOf(views, type) ?? views[0].root,

  forwarder: memberOf,

  roles: (views) => placesOf(views).map((at) => [at.peer, at.tree, at.superNode]),

  routes: (view) =>
    view.root === view.peer || view.places.some((at) => at.role !== 'guest' || forwards(at)),

  assertStructure(views) {
    assert.deepEqual([...adapters.hup.flaws(new Map(views.map((view) => [view.peer, view])))], [])
    for (const view of views) assert.ok(view.ready, 'every node is a member')
  }
}
