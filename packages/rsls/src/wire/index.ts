/**
 * Every message that RSLS adds to those of clusters, with its number on the wire. `rsls.proto` has
 * the fields.
 */
import { method, notice, requiring, type Decoded, type With } from '@libp2p-overlays/core/protocol'
import * as wire from './rsls.ts'

export { Change, Coverage, TransferStatus } from './rsls.ts'
export type {
  Admission,
  BackupReply,
  BackupRequest,
  BatchProof,
  EventLog,
  LastPlace,
  LeaseReply,
  PlaceRequest,
  Target,
  TransferRequest,
  TreeEvent
} from './rsls.ts'

export const DISSEMINATE = method(32, requiring(wire.Dissemination, 'log'), wire.DisseminationReply)
export const GET_PLACE = method(
  33,
  wire.PlaceRequest,
  requiring(wire.PlaceReply, 'neighbours.contact', 'split.contact')
)
export const ASK_FATHER = method(34, wire.FatherRequest, wire.FatherReply)
export const NEW_ID = notice(35, requiring(wire.IdNotice, 'leaf', 'leaf.contact'))
export const STORE = method(
  36,
  requiring(wire.Store, 'batch', 'batch.holder', 'target'),
  requiring(wire.StoreReply, 'owner.contact')
)
export const TRANSFER = method(
  37,
  wire.TransferRequest,
  requiring(wire.TransferReply, 'batches.holder')
)
export const QUERY = method(
  38,
  requiring(wire.Query, 'filter', 'target'),
  requiring(wire.QueryReply, 'page.holders.contact', 'owner.contact')
)
export const GET_LEASE = method(42, wire.LeaseRequest, wire.LeaseReply)
export const ASK_BACKUP = method(43, wire.BackupRequest, wire.BackupReply)

/** These encode the partial messages over which signatures are made. */
export const { Store: StoreCodec, IdNotice: IdNoticeCodec } = wire

export type Leaf = With<wire.Leaf, 'contact'>
export type Split = With<wire.Split, 'contact'>
export type Batch = With<wire.Batch, 'holder'>
export type Dissemination = Decoded<typeof DISSEMINATE.request>
export type PlaceReply = Decoded<typeof GET_PLACE.reply>
export type IdNotice = Decoded<typeof NEW_ID.request>
export type Store = Decoded<typeof STORE.request>
/** A `Store` before its next hop is chosen. */
export type UnroutedStore = Omit<Store, 'target'>
export type StoreReply = Decoded<typeof STORE.reply>
export type TransferReply = Decoded<typeof TRANSFER.reply>
export type Query = Decoded<typeof QUERY.request>
export type QueryReply = Decoded<typeof QUERY.reply>

/** What `StoreReply.results` says of a change. */
export const REFUSED = 0
export const STORED = 1
export const COMMITTED = 2

export const NO_LEASE: wire.LeaseReply = {
  granted: false,
  fenced: [],
  leaseMs: 0,
  version: 0,
  waitMs: 0
}
