export {
  IncompleteResultError,
  LimitExceededError,
  NotJoinedError,
  UnreadableRecordError
} from './errors.ts'
export type * from './interface.ts'
