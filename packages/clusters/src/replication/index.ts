/**
 * Copies a leader's state to its deputies, so that one of them can take over. It knows nothing of groups
 * or types: `ReplicatedMap` is the state with its log, and `Deputies` is how far each copy has come.
 *
 * It upholds these rules:
 *
 * 1. A copy is never half built. It keeps its old contents until it has the whole of a new log.
 * 2. A commit ends only when every deputy has the change. So whichever deputy takes over knows all that
 *    the leader has confirmed to anyone, and needs to ask nobody.
 * 3. A deputy that is dismissed holds up commits until it knows, because until then it might take over.
 */
export { DEPUTY_COUNT, Deputies, reaches } from './deputies.ts'
export { ReplicatedMap } from './replicated-map.ts'
