/** The command line itself is at fault. */
export class UsageError extends Error {
  override name = 'UsageError'
}

/** The command did its work, and the answer is no: nothing was found, or a check has failed. */
export class NegativeResult extends Error {
  override name = 'NegativeResult'
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
