import type { ConnectionProtector, MultiaddrConnection } from '@libp2p/interface'
import type { AbstractMessageStream } from '@libp2p/utils'

/** Sits below the encryption of all nodes' connections. It counts their bytes, and can delay them. */
export class Wire implements ConnectionProtector {
  bytes = 0
  /** It may only rise, or later bytes would overtake earlier ones */
  delayMs = 0

  protect(connection: MultiaddrConnection): Promise<MultiaddrConnection> {
    const socket = connection as unknown as AbstractMessageStream
    const send = socket.sendData.bind(socket)
    socket.sendData = (data) => {
      this.bytes += data.byteLength
      if (this.delayMs === 0) return send(data)
      const held = data.sublist()
      setTimeout(() => socket.writeStatus !== 'closed' && send(held), this.delayMs)
      return { sentBytes: held.byteLength, canSendMore: true }
    }
    return Promise.resolve(connection)
  }
}
