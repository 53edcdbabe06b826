import type {
  ComponentLogger,
  ConnectionGater,
  Libp2pEvents,
  Metrics,
  PeerId,
  PeerStore,
  PrivateKey,
  TypedEventTarget
} from '@libp2p/interface'
import type {
  AddressManager,
  ConnectionManager,
  Registrar,
  TransportManager
} from '@libp2p/interface-internal'
import type { Datastore } from 'interface-datastore'

/** Runs an event, now or later. Events must be run in the order in which they were given. */
export type Gate = (event: () => void) => void

export const gateSymbol = Symbol.for('@libp2p-overlays/gate')

export interface OverlayComponents {
  peerId: PeerId
  privateKey: PrivateKey
  peerStore: PeerStore
  datastore: Datastore
  metrics?: Metrics
  events: TypedEventTarget<Libp2pEvents>
  logger: ComponentLogger
  registrar: Registrar
  addressManager: AddressManager
  connectionGater?: ConnectionGater
  connectionManager: ConnectionManager
  transportManager: TransportManager
  /**
   * Every frame, timer and change of connectivity passes through this on its way to the state
   * machine. A test network holds them back to freeze a node.
   */
  [gateSymbol]?: Gate
}
