/** Every message of the clusters protocol, with its number on the wire. */
import { method, notice, requiring, type Decoded, type With } from '@libp2p-overlays/core/protocol'
import * as wire from './wire/clusters.ts'

export { Outcome, Ruling, Standing, Subject } from './wire/clusters.ts'
export type { Check, Claim, Grant, Position, SeatReply, Upload, Uploaded } from './wire/clusters.ts'

export const MEMBER = requiring(wire.Member, 'contact')
export const HEAD = requiring(wire.Head, 'contact')

const word = requiring(wire.Word, 'bulletin.view.term', 'bulletin.view.term.leader', 'table.from')
const seat = requiring(
  wire.Seat,
  ...(['term', 'term.leader', 'member', 'member.contact', 'parent', 'bulletin'] as const),
  ...(['bulletin.view.term', 'bulletin.view.term.leader', 'roster.from', 'table.from'] as const)
)
const whereabouts = requiring(wire.Whereabouts, 'view.term', 'view.term.leader')
const inquiry = requiring(
  wire.Inquiry,
  ...([
    'offer.packet.stream',
    'offer.packet.seal',
    'offer.mark.stream',
    'offer.mark.seal'
  ] as const),
  'replyTo.contact'
)
const answer = requiring(wire.Answer, 'page.holders.contact', 'term.leader')
const gather = requiring(wire.Gather, 'filter', 'replyTo.contact')
const gathered = requiring(wire.Gathered, 'page', 'page.holders.contact')

export const JOIN = method(16, requiring(wire.Join, 'member', 'member.contact'), word)
export const SEAT = method(17, seat, wire.SeatReply)
export const CHECK = method(18, wire.Check, word)
export const NUDGE = notice(19, wire.Nudge)
export const REPORT = method(20, wire.Report, wire.Empty)
export const LEAVE = method(21, wire.Leave, wire.Empty)
export const CLAIM = method(22, wire.Claim, wire.Grant)
export const STAND_IN = method(23, wire.StandIn, wire.Empty)
export const WHERE = method(24, wire.Where, whereabouts)
export const HELLO = notice(25, requiring(wire.Hello, 'contact', 'term.leader'))
export const RIVAL = notice(26, requiring(wire.Rival, 'root'))
export const UPLOAD = method(27, wire.Upload, wire.Uploaded)
export const INQUIRE = method(28, inquiry, answer)
export const GATHER = method(29, gather, gathered)
export const DELIVER = method(
  30,
  requiring(wire.Delivery, 'page', 'page.holders.contact'),
  wire.Ack
)

export type Term = With<wire.Term, 'leader'>
export type View = With<wire.View, 'term' | 'term.leader'>
export type Delta = With<wire.Delta, 'from'>
export type Member = Decoded<typeof MEMBER>
export type Head = Decoded<typeof HEAD>
export type Join = Decoded<typeof JOIN.request>
export type Hello = Decoded<typeof HELLO.request>
export type Word = Decoded<typeof word>
export type Seat = Decoded<typeof seat>
export type Bulletin = Seat['bulletin']
export type Whereabouts = Decoded<typeof whereabouts>
export type Inquiry = Decoded<typeof inquiry>
export type Answer = Decoded<typeof answer>
export type Gather = Decoded<typeof gather>
export type Gathered = Decoded<typeof gathered>
