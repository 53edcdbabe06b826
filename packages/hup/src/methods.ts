/** Every message that HUP adds to those of clusters, with its number on the wire. */
import { method, notice, requiring, type Decoded, type With } from '@libp2p-overlays/core/protocol'
import * as wire from './wire/hup.ts'

export { Coverage, Place, Subject, Way } from './wire/hup.ts'
export type { Invitation, Ranking, Report, Token, TokenSearch } from './wire/hup.ts'

const QUESTION = ['question', 'question.filter'] as const
const findings = requiring(wire.Findings, 'page.holders.contact')

export const PING = method(32, wire.Knock, wire.Invitation)
export const ADMIT = method(33, wire.Knock, wire.Invitation)
export const FIND_TOKEN = method(34, wire.TokenSearch, wire.Token)
export const RANK = method(35, wire.Ranking, wire.Ack)
export const PROMOTE = notice(36, wire.Promotion)
export const REPORT = method(37, wire.Report, wire.Ack)
export const REMIND = notice(38, wire.Reminder)
export const SURVEY = method(
  39,
  requiring(wire.Survey, ...QUESTION),
  requiring(wire.Result, 'page.holders.contact')
)
export const DESCEND = method(40, requiring(wire.Descent, ...QUESTION), findings)
export const STEP = method(41, requiring(wire.Step, ...QUESTION), findings)

export type Question = With<wire.Question, 'filter'>
export type Survey = Decoded<typeof SURVEY.request>
export type Result = Decoded<typeof SURVEY.reply>
export type Descent = Decoded<typeof DESCEND.request>
export type Findings = Decoded<typeof findings>
export type Step = Decoded<typeof STEP.request>
