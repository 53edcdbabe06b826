/**
 * Every message that HUP adds to those of clusters, with its number on the wire. `hup.proto` has
 * the fields.
 */
import { method, notice, requiring, type Decoded, type With } from '@libp2p-overlays/core/protocol'
import * as wire from './hup.ts'

export { Coverage, Place, Subject, Way } from './hup.ts'
export type { RankRequest, Report, Token, TokenSearch, TreeOffer } from './hup.ts'

/** No tree is nearly this deep. The limit ends a request that runs in a circle while nodes swap places. */
export const MAX_HOPS = 64

const QUESTION = ['question', 'question.filter'] as const
const findings = requiring(wire.Findings, 'page.holders.contact')

export const PING = method(32, wire.TreeRequest, wire.TreeOffer)
export const ADMIT = method(33, wire.TreeRequest, wire.TreeOffer)
export const FIND_TOKEN = method(34, wire.TokenSearch, wire.Token)
export const RANK = method(35, wire.RankRequest, wire.Ack)
export const PROMOTE = notice(36, wire.Promotion)
export const REPORT = method(37, wire.Report, wire.Ack)
export const REMIND = notice(38, wire.Reminder)
export const SEARCH = method(
  39,
  requiring(wire.Search, ...QUESTION),
  requiring(wire.SearchReply, 'page.holders.contact')
)
export const DESCEND = method(40, requiring(wire.Descent, ...QUESTION), findings)
export const STEP = method(41, requiring(wire.Step, ...QUESTION), findings)

export type Question = With<wire.Question, 'filter'>
export type Search = Decoded<typeof SEARCH.request>
export type SearchReply = Decoded<typeof SEARCH.reply>
export type Descent = Decoded<typeof DESCEND.request>
export type Findings = Decoded<typeof findings>
export type Step = Decoded<typeof STEP.request>
