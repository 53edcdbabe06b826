export { IncompleteResultError, LimitExceededError, NotJoinedError } from './errors.ts'
export type * from './interface.ts'
