/** Errors that say at which addresses a dial failed, and why. */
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
