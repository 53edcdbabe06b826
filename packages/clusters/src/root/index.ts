/**
 * Which overlay this node is in. An overlay is known by its root's term, whose id is called the epoch.
 * `view.ts` holds what this node knows of the root, and `finder.ts` finds the root again when it is lost.
 * `startup.ts` decides whether a new node joins an overlay or founds one. `greeter.ts` makes overlays
 * notice each other, and `merger.ts` makes them one.
 *
 * It upholds these rules:
 *
 * 1. A node founds an overlay only when none of the peers that it knows of can lead it to one.
 * 2. Of two roots that hear of each other, the one with fewer nodes steps down. A root that is a client
 *    counts as having none.
 * 3. A node that moves to a root which did not take over from its last one begins a convergence period,
 *    because other members of its old overlay may not have moved yet. Until that period ends, none of its
 *    queries is complete and none of its announcements resolves. Only a root without deputies is exempt.
 * 4. Nodes that differ in the options that all members must share never join one overlay.
 */
export { predecessorsAfter } from './ancestry.ts'
export { RootFinder } from './finder.ts'
export { Greeter } from './greeter.ts'
export { Introductions } from './introductions.ts'
export { serveRivals } from './merger.ts'
export { Republisher } from './republisher.ts'
export { Startup } from './startup.ts'
export { RootView } from './view.ts'
