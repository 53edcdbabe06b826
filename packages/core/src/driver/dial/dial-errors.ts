/** Builds the error of a failed dial, and tells what such an error shows about the peer. */
import type { Multiaddr } from '@multiformats/multiaddr'

export interface DialFailure {
  address: Multiaddr
  error: Error
}

/**
 * As in libp2p, a single failure keeps its error's name, and several make an `AggregateError`. The
 * original errors are its `cause` or its `errors`.
 */
export function dialError(failures: DialFailure[]): Error {
  const message = failures.map(({ address, error }) => `${address} (${error.message})`).join(', ')
  const errors = failures.map(({ error }) => error)
  const [cause] = errors
  if (cause === undefined || errors.length > 1) return new AggregateError(errors, message)
  return Object.assign(new Error(message, { cause }), { name: cause.name })
}

/**
 * After these errors a retry is of no use for now: nothing listens at the address, what listens is
 * not a member, or this node has no way to reach it.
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
 * Whether an error shows that no member is at an address. A timeout or a reset does not, because
 * libp2p resets connections from a host that has made more than five in a second.
 */
export function showsAbsence(error: unknown): boolean {
  if (error instanceof AggregateError) return error.errors.every(showsAbsence)
  if (!(error instanceof Error)) return false
  const { code = '' } = error as { code?: string }
  return FINAL.has(error.name) || FINAL.has(code) || showsAbsence(error.cause)
}

/**
 * Whether a dial reached this node itself, as a dial to its own host name does. libp2p says so only
 * in the error's message.
 */
export function reachedSelf(error: unknown): boolean {
  if (error instanceof AggregateError) return error.errors.some(reachedSelf)
  return error instanceof Error && (/\bdial self\b/.test(error.message) || reachedSelf(error.cause))
}
