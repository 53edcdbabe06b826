/** What the failure of a dial says about the peer. */

/**
 * After these, trying again soon is of no use: nothing listens, or what listens is no member, or this
 * node has no way to reach it.
 */
const FINAL = new Set([
  'ECONNREFUSED',
  'DialDeniedError',
  'DialError',
  'InvalidPeerIdError',
  'LimitedConnectionError',
  'NoPeerRoutersError',
  'NotAdmittedError',
  'NotFoundError',
  'NoValidAddressesError',
  'UnexpectedPeerError',
  'UnsupportedProtocolError'
])

/**
 * Whether no member can be had there. A timeout or a reset does not show that, because libp2p resets
 * connections from a host that has made more than five in a second.
 */
export function showsAbsence(error: unknown): boolean {
  if (error instanceof AggregateError) return error.errors.every(showsAbsence)
  if (!(error instanceof Error)) return false
  const { code = '' } = error as { code?: string }
  return FINAL.has(error.name) || FINAL.has(code) || showsAbsence(error.cause)
}

/** Whether a dial came back to this node, as one does to its own host name. libp2p says so only in words. */
export function reachedSelf(error: unknown): boolean {
  if (error instanceof AggregateError) return error.errors.some(reachedSelf)
  return error instanceof Error && (/\bdial self\b/.test(error.message) || reachedSelf(error.cause))
}
