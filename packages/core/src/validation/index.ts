/**
 * Checks what an application passes in: the options of a factory, and the arguments of each call.
 *
 * The rules:
 * - A value that cannot be used throws `InvalidParametersError` before anything has changed.
 * - What passes is copied and normalised, so state machines need no checks of their own.
 * - An unknown key causes only a warning, because programs that pass one must go on running.
 */
export {
  checkBroadcast,
  checkKey,
  checkLimit,
  checkLookup,
  checkOptions,
  checkQuery,
  checkQueryOptions,
  checkResource,
  checkType
} from './arguments.ts'
export { configure, type Config } from './config.ts'
export { warn } from './warn.ts'
