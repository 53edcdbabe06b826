import { crt } from '@libp2p-overlays/crt'
import { hup } from '@libp2p-overlays/hup'
import { pyramid } from '@libp2p-overlays/pyramid'
import { rsls } from '@libp2p-overlays/rsls'
import { clustered } from './clustered.js'
import { heaped } from './heaped.js'

/**
 * Every spec runs for each of these. `name` is also that of the overlay's adapter in the simulator.
 * Beyond its factory, an overlay says how to read its roles from `views`: each node's `status()`,
 * with the node's id as `peer`. Those that pick a node return its id.
 *
 * - `narrow`: options under which a dozen nodes already forward broadcasts for each other
 * - `constantDegree`: whether the mean number of a node's links is the same at any size
 * - `root(views)`: the node whose loss costs the overlay most
 * - `router(views, type)`: a node that lookups of the type pass through
 * - `forwarder(views, type)`: a node, other than the router, that passes the group's broadcasts on
 * - `roles(views)`: plain data that changes when, and only when, a role changes hands
 * - `routes(view)`: whether the node has any routing role
 * - `assertStructure(views)`: throws unless these nodes make up one sound overlay
 */
export const overlays = [
  { name: 'pyramid', factory: pyramid, ...clustered(({ address }) => address) },
  // A level-2 address may recur in another group
  { name: 'crt', factory: crt, ...clustered(({ level1, level2 }) => `${level1} ${level2}`) },
  // A client has no id
  { name: 'rsls', factory: rsls, ...clustered(({ type, id, peer }) => `${type} ${id ?? peer}`) },
  // The tests are over too soon for the default, under which all would be one node's guests
  { name: 'hup', factory: (init) => hup({ stabilityDelay: 0, ...init }), ...heaped }
]
