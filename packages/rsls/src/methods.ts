/** Every message that RSLS adds to those of clusters, with its number on the wire. */
import { method, notice, requiring, type Decoded, type With } from '@libp2p-overlays/core/protocol'
import * as wire from './wire/rsls.ts'

export { Coverage, Delivery } from './wire/rsls.ts'
export type { Claim, Course, Edict, Event, Petition } from './wire/rsls.ts'

export const SWEEP = method(32, requiring(wire.Sweep, 'edict'), wire.Swept)
export const PETITION = method(
  33,
  wire.Petition,
  requiring(wire.Chart, 'neighbours.contact', 'birth.contact')
)
export const SUIT = method(34, wire.Suit, wire.Consent)
export const NEWS = notice(35, requiring(wire.News, 'leaf', 'leaf.contact'))
export const STORE = method(
  36,
  requiring(wire.Store, 'lot', 'lot.holder', 'course'),
  requiring(wire.Stored, 'owner.contact')
)
export const CLAIM = method(37, wire.Claim, requiring(wire.Bequest, 'lots.holder'))
export const QUERY = method(
  38,
  requiring(wire.Query, 'filter', 'course'),
  requiring(wire.Result, 'page.holders.contact', 'owner.contact')
)

export type Leaf = With<wire.Leaf, 'contact'>
export type Birth = With<wire.Birth, 'contact'>
export type Lot = With<wire.Lot, 'holder'>
export type Sweep = Decoded<typeof SWEEP.request>
export type Chart = Decoded<typeof PETITION.reply>
export type News = Decoded<typeof NEWS.request>
export type Store = Decoded<typeof STORE.request>
export type Stored = Decoded<typeof STORE.reply>
export type Bequest = Decoded<typeof CLAIM.reply>
export type Query = Decoded<typeof QUERY.request>
export type Result = Decoded<typeof QUERY.reply>

/** What `Stored.results` says of a change */
export const REFUSED = 0
export const STORED = 1
export const FIRM = 2
