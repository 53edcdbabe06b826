/** A lookup or search ended before every part of the overlay had answered. */
export class IncompleteResultError extends Error {
  override name = 'IncompleteResultError'
}

/** A call reached its deadline before this node had become a member, or the node was refused. */
export class NotJoinedError extends Error {
  override name = 'NotJoinedError'
}

/** A record in the datastore is damaged or of a later format. Nothing has been changed. */
export class UnreadableRecordError extends Error {
  override name = 'UnreadableRecordError'
}

/** A call was refused for a count or a rate, and changed nothing. */
export class LimitExceededError extends Error {
  override name = 'LimitExceededError'
}

/** Another node has refused something for its size. The application gets `InvalidParametersError` for it. */
export class TooLargeError extends Error {
  override name = 'TooLargeError'
}
