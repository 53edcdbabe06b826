/**
 * Turns a state machine's tasks into the promises and async iterables that an application uses.
 *
 * The rules:
 * - A call waits until this node has joined, and ends at its deadline, at its signal or at a stop.
 * - A query that may have missed a match throws. It never ends as if it were complete.
 * - A query runs only a little ahead of its reader, and no application code runs inside a machine's step.
 */
export { Calls } from './calls.ts'
export { MatchReader } from './match-reader.ts'
