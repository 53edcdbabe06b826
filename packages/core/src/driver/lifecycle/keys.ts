import { publicKeyFromProtobuf, publicKeyToProtobuf } from '@libp2p/crypto/keys'
import type { Logger, PrivateKey, PublicKey } from '@libp2p/interface'
import { peerIdFromPublicKey, peerIdFromString } from '@libp2p/peer-id'
import type { Signed } from '../../runtime/index.ts'
import { Proof, Statement } from '../../wire/core.ts'
import type { Peers } from '../addresses/index.ts'

interface Parts {
  privateKey: PrivateKey
  protocolId: string
  peers: Peers
  log: Logger
}

/**
 * Signs with the node's own key, and checks the signatures of others. Some kinds of key do this
 * synchronously, and others return a promise.
 */
export class Keys {
  private readonly parts: Parts
  /**
   * The public key is sent with each signature only if the peer id does not contain it, as with RSA.
   */
  private readonly publicKey: Proof['publicKey']

  constructor(parts: Parts) {
    const { publicKey } = parts.privateKey
    const id = peerIdFromString(peerIdFromPublicKey(publicKey).toString())
    this.parts = parts
    if (id.publicKey === undefined) this.publicKey = new Uint8Array(publicKeyToProtobuf(publicKey))
  }

  sign(kind: string, body: Uint8Array, done: (signature: Uint8Array) => void): void {
    const { privateKey, log } = this.parts
    const { publicKey } = this
    settle(
      () => privateKey.sign(this.statement(kind, body)),
      (signature) => done(Proof.encode({ signature: signature as Proof['signature'], publicKey })),
      (error) => {
        log.error('could not sign - %e', error)
        done(new Uint8Array())
      }
    )
  }

  verify({ author, kind, body, signature }: Signed, done: (genuine: boolean) => void): void {
    const check = (): boolean | Promise<boolean> => {
      const proof = Proof.decode(signature)
      return this.keyOf(author, proof)?.verify(this.statement(kind, body), proof.signature) ?? false
    }
    settle(check, done, () => done(false))
  }

  private statement(kind: string, body: Uint8Array): Uint8Array {
    const protocol = this.parts.protocolId
    return Statement.encode({ protocol, kind, body: body as Statement['body'] })
  }

  private keyOf(author: string, { publicKey }: Proof): PublicKey | undefined {
    const id = this.parts.peers.id(author)
    if (id?.publicKey !== undefined || publicKey === undefined) return id?.publicKey
    const key = publicKeyFromProtobuf(publicKey)
    return peerIdFromPublicKey(key).toString() === author ? key : undefined
  }
}

function settle<T>(
  attempt: () => T | Promise<T>,
  onValue: (value: T) => void,
  onError: (error: unknown) => void
): void {
  let result
  try {
    result = attempt()
  } catch (error) {
    return onError(error)
  }
  if (result instanceof Promise) result.then(onValue, onError)
  else onValue(result)
}
