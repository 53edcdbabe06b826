import type { Contact, Found } from '@libp2p-overlays/core/protocol'
import { BURIAL_MS, type Excuses } from './excuses.ts'
import { seconds, type Journal, type Span } from './journal.ts'
import { adds, visible, type Life, type Model } from './model.ts'
import { idOf } from './payload.ts'

/** A call that asked the overlay something, and has ended. */
export interface Reading extends Span {
  requester: string
  description: string
  /** Whether it ended in a way that says that there is nothing more */
  complete: boolean
}

/** "This peer holds this resource", or with no value "this peer is in the group". */
interface Claim {
  peer: string
  value?: string
  id?: number
}

/** Holds the results of `lookup`, `search`, `members` and `types` against the model. */
export class Answers {
  private readonly journal: Journal
  private readonly model: Model
  private readonly excuses: Excuses

  constructor(journal: Journal, model: Model, excuses: Excuses) {
    this.journal = journal
    this.model = model
    this.excuses = excuses
  }

  matches(reading: Reading, type: string, wants: (value: string) => boolean, found: Found[]): void {
    const claims = found.map(({ holder: { peer }, value, data }) => {
      const claim = { peer, value, id: idOf(data, this.journal.report.plan.dataBytes) }
      if (!wants(value)) this.journal.violate('invented match', returned(reading, claim))
      if (claim.id === undefined) this.journal.violate('wrong data', returned(reading, claim))
      return claim
    })
    this.judge(reading, type, claims, (life) => life.values(type).filter(wants))
  }

  members(reading: Reading, type: string, members: Contact[]): void {
    const claims = members.map(({ peer }) => ({ peer }))
    this.judge(reading, type, claims, () => [undefined])
  }

  /** Only a settled overlay has to be exact: no promise says how soon a new type is listed. */
  types(reading: Reading, types: string[], settled: boolean): void {
    const { journal, model } = this
    const said = `${reading.description} returned [${types.join(', ')}]`
    const used = new Set(model.lives.flatMap((life) => life.types()))
    if (new Set(types).size < types.length) journal.violate('match twice', said)
    if (types.some((type) => !used.has(type))) journal.violate('invented match', said)
    if (!settled) return

    const living = model.living()
    for (const type of used) {
      if (types.includes(type)) {
        if (living.some((life) => life.mayBeIn(reading, type))) journal.count('checked', 'types')
        else journal.violate('stale match', `${said}, but nobody is in ${type}`)
      } else if (living.some((life) => life.mustHave(reading, type))) {
        journal.violate('false miss', `${said}, without ${type}`)
      }
    }
  }

  private judge(
    reading: Reading,
    type: string,
    claims: Claim[],
    sought: (life: Life) => (string | undefined)[]
  ): void {
    const { journal, model, excuses } = this
    const seen = new Set<string>()
    for (const claim of claims) {
      if (seen.has(nameOf(claim))) journal.violate('match twice', returned(reading, claim))
      seen.add(nameOf(claim))
      this.judgeClaim(reading, type, claim)
    }
    if (!reading.complete) return

    for (const life of model.lives) {
      for (const value of sought(life)) {
        if (!life.mustHave(reading, type, value)) continue
        const name = nameOf({ peer: life.peer, value })
        if (seen.has(name)) {
          journal.count('checked', 'required results')
        } else {
          const excuse = excuses.between(reading.requester, life.peer, reading)
          journal.violateUnless(excuse, 'false miss', `${reading.description} missed ${name}`)
        }
      }
    }
  }

  private judgeClaim(reading: Reading, type: string, claim: Claim): void {
    const { journal, excuses } = this
    const { peer, value, id } = claim
    const lives = this.model.livesOf(peer)
    const writes = lives.flatMap((life) => life.history(type, value)).filter(adds)
    const sources = writes.filter((write) => value === undefined || write.id === id)
    const holder = lives.findLast((life) =>
      visible(life.history(type, value), reading).some((write) => sources.includes(write))
    )

    if (sources.length === 0) {
      journal.violate(writes.length > 0 ? 'wrong data' : 'invented match', returned(reading, claim))
    } else if (holder === undefined) {
      const detail = `${returned(reading, claim)}, which was withdrawn or replaced`
      journal.violateUnless(
        excuses.between(reading.requester, peer, reading),
        'stale match',
        detail
      )
    } else if (reading.from > holder.silentAt + BURIAL_MS) {
      const detail = `${returned(reading, claim)}, which died at ${seconds(holder.endedAt)}`
      journal.violateUnless(
        excuses.forHaunting(reading.requester, peer, reading, holder.silentAt),
        'dead holder',
        detail
      )
    } else {
      journal.count('checked', 'results')
    }
  }
}

function nameOf({ peer, value }: Claim): string {
  return value === undefined ? peer : `${value} of ${peer}`
}

function returned({ description }: Reading, claim: Claim): string {
  return `${description} returned ${nameOf(claim)}`
}
