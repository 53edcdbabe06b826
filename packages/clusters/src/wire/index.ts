/**
 * Every message of the clusters protocol, with its number on the wire. `clusters.proto` says what the
 * fields mean.
 *
 * Released nodes share an overlay with this code, so a number is never changed or used again. A message
 * that lacks a nested message which the protocol needs is dropped as it is decoded.
 */
import { method, notice, requiring, type Decoded, type With } from '@libp2p-overlays/core/protocol'
import * as wire from './clusters.ts'

export { ClaimResult, Outcome, Share, Subject, TermStatus } from './clusters.ts'
export type { AssignmentReply, Claim, ClaimReply, Heartbeat, Position } from './clusters.ts'
export type { Upload, UploadReply } from './clusters.ts'
export type { Dismissal, Extension, NamedBackups, TermReply, TypeTerm } from './clusters.ts'
export type { BackupWrite, CloseReply, Renewal, SetStatus, Writer } from './clusters.ts'

export const MEMBER = requiring(wire.Member, 'contact')
export const HEAD = requiring(wire.Head, 'contact')

const VIEW = ['info.view.term', 'info.view.term.leader'] as const
const OFFER = [
  'offer.packet.stream',
  'offer.packet.seal',
  'offer.mark.stream',
  'offer.mark.seal'
] as const

const heartbeatReply = requiring(wire.HeartbeatReply, ...VIEW, 'table.from')
const assignment = requiring(
  wire.Assignment,
  ...(['term', 'term.leader', 'member', 'member.contact', 'parent', 'info'] as const),
  ...([...VIEW, 'roster.from', 'table.from'] as const)
)
const viewReply = requiring(wire.ViewReply, 'view.term', 'view.term.leader')
const headRequest = requiring(wire.HeadRequest, ...OFFER, 'replyTo.contact')
const headReply = requiring(wire.HeadReply, 'page.holders.contact', 'term.leader')
const gather = requiring(wire.Gather, 'filter', 'replyTo.contact')
const gatherReply = requiring(wire.GatherReply, 'page', 'page.holders.contact')
const delivery = requiring(wire.Delivery, 'page', 'page.holders.contact')
const copy = requiring(
  wire.Copy,
  ...(['renewal', 'holders.contact'] as const),
  ...(['origin.term', 'origin.term.leader', 'origin.otherBackup'] as const)
)

export const JOIN = method(16, requiring(wire.Join, 'member', 'member.contact'), heartbeatReply)
export const ASSIGN = method(17, assignment, wire.AssignmentReply)
export const HEARTBEAT = method(18, wire.Heartbeat, heartbeatReply)
export const HEARTBEAT_NOW = notice(19, wire.HeartbeatNow)
export const SUSPECT = method(20, wire.Suspicion, wire.Empty)
export const LEAVE = method(21, wire.Leave, wire.Empty)
export const CLAIM = method(22, wire.Claim, wire.ClaimReply)
export const STAND_IN = method(23, wire.StandIn, wire.Empty)
export const GET_VIEW = method(24, wire.ViewRequest, viewReply)
export const HELLO = notice(25, requiring(wire.Hello, 'contact', 'term.leader'))
export const RIVAL = notice(26, requiring(wire.Rival, 'root'))
export const UPLOAD = method(27, wire.Upload, wire.UploadReply)
export const ASK_HEAD = method(28, headRequest, headReply)
export const GATHER = method(29, gather, gatherReply)
export const DELIVER = method(30, delivery, wire.Ack)

// The numbers from 32 to 63 are the overlays' own.

export const EXTEND_LEASE = method(64, wire.Extension, wire.Ack)
export const DISMISS = method(65, wire.Dismissal, wire.Empty)
export const GET_TERM = method(66, wire.TermRequest, wire.TermReply)
export const NAME_BACKUPS = notice(67, wire.NamedBackups)
export const COPY = method(68, copy, wire.Ack)
export const RENEW = method(69, wire.Renewals, wire.RenewalsReply)
export const CHECK_SET = method(70, wire.SetRequest, wire.SetStatus)
export const CLOSE_SET = method(71, wire.SetRequest, wire.CloseReply)
export const WRITE_BACKUP = method(72, wire.BackupWrite, wire.Ack)
export const CHECK_IN = notice(73, wire.CheckIn)
export const KEEP_TYPE = method(74, wire.TypeTerm, wire.Ack)
export const IS_KEPT = method(75, wire.TypeTerm, wire.Ack)

export type Term = With<wire.Term, 'leader'>
export type View = With<wire.View, 'term' | 'term.leader'>
export type Delta = With<wire.Delta, 'from'>
export type Member = Decoded<typeof MEMBER>
export type Head = Decoded<typeof HEAD>
export type Join = Decoded<typeof JOIN.request>
export type Hello = Decoded<typeof HELLO.request>
export type HeartbeatReply = Decoded<typeof heartbeatReply>
export type Assignment = Decoded<typeof assignment>
export type GroupInfo = Assignment['info']
export type ViewReply = Decoded<typeof viewReply>
export type HeadRequest = Decoded<typeof headRequest>
export type HeadReply = Decoded<typeof headReply>
export type Copy = Decoded<typeof copy>
export type Gather = Decoded<typeof gather>
export type GatherReply = Decoded<typeof gatherReply>
