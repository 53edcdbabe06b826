import { AbortError, type StreamHandler } from '@libp2p/interface'
import type { Config } from '../../validation/index.ts'
import type { Links } from '../links/index.ts'
import type { OverlayComponents } from '../platform/index.ts'
import type { ConnectionWatcher } from './connection-watcher.ts'

interface Receiver {
  links: Pick<Links, 'accept'>
  connectionWatcher: Pick<ConnectionWatcher, 'connected'>
}

/**
 * Registers the protocol's handler and topology with libp2p. This happens before the node listens, so
 * that its first identify names the protocol. Streams and connections that come early wait until
 * there is a machine.
 */
export class Registration {
  /** Rejects if the protocol is taken, as by a second overlay of the same kind and name */
  readonly done: Promise<void>

  private readonly registrar: OverlayComponents['registrar']
  private readonly protocolId: string
  private readonly receiver = Promise.withResolvers<Receiver | undefined>()
  private handling = false
  private topologyId: string | undefined

  constructor({ registrar }: OverlayComponents, { protocolId, settings }: Config) {
    this.registrar = registrar
    this.protocolId = protocolId
    this.done = this.register(settings.runOnLimitedConnection)
  }

  serve(receiver: Receiver): void {
    this.receiver.resolve(receiver)
  }

  async remove(): Promise<void> {
    this.receiver.resolve(undefined)
    // A failure has been reported by `start`. What matters here is how far it got.
    await this.done.catch(() => {})
    if (this.topologyId !== undefined) this.registrar.unregister(this.topologyId)
    if (this.handling) await this.registrar.unhandle(this.protocolId)
  }

  private async register(runOnLimitedConnection: boolean): Promise<void> {
    const handler: StreamHandler = async (stream, connection) => {
      const receiver = await this.receiver.promise
      if (receiver === undefined) stream.abort(new AbortError('The overlay has stopped'))
      else await receiver.links.accept(stream, connection)
    }
    await this.registrar.handle(this.protocolId, handler, { runOnLimitedConnection })
    this.handling = true
    this.topologyId = await this.registrar.register(this.protocolId, {
      notifyOnLimitedConnection: runOnLimitedConnection,
      onConnect: (_, connection) => {
        // The registrar would hold other protocols' topologies up until this had finished
        void this.receiver.promise.then((to) => to?.connectionWatcher.connected(connection))
      }
    })
  }
}
