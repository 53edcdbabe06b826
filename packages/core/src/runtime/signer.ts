import type { Host, Signed } from './host.ts'
import { suspend, type Task } from './task.ts'

/**
 * How much may wait for `admit` or for a signature check at once. In Node both are synchronous unless
 * `admit` is set, so nothing waits.
 */
const MAX_PENDING_BYTES = 64 * 1024 * 1024
const MIN_MESSAGE_BYTES = 4096

/**
 * Signs the messages that this node sends through other peers, and checks those that reach it through
 * others.
 */
export class Signer {
  private readonly host: Pick<Host, 'sign' | 'verify' | 'admits'>
  private pendingBytes = 0

  constructor(host: Pick<Host, 'sign' | 'verify' | 'admits'>) {
    this.host = host
  }

  sign(kind: string, body: Uint8Array): Task<Uint8Array<ArrayBuffer>> {
    return suspend((resume) => {
      this.host.sign(kind, body, resume as (signature: Uint8Array) => void)
      return ignore
    })
  }

  admits(peer: string): Task<boolean> {
    return suspend((resume) => {
      this.host.admits(peer, resume)
      return ignore
    })
  }

  /**
   * Whether the author has signed this, and is admitted.
   *
   * @param bytes - The size of the message that waits for the answer
   */
  *verify(signed: Signed, bytes = signed.body.length): Task<boolean> {
    const weight = Math.max(bytes, MIN_MESSAGE_BYTES)
    if (this.pendingBytes >= MAX_PENDING_BYTES) return false
    this.pendingBytes += weight
    try {
      const genuine = yield* suspend<boolean>((resume) => {
        this.host.verify(signed, resume)
        return ignore
      })
      // In this order, so that the application is not asked about peers that a forger has made up
      return genuine && (yield* this.admits(signed.author))
    } finally {
      this.pendingBytes -= weight
    }
  }
}

function ignore(): void {}
