import type { Key } from '@libp2p-overlays/core'
import { messageOf, NegativeResult } from '../errors.ts'
import { count, duration, table, wrap } from '../layout.ts'
import type { Entry } from '../overlays/entry.ts'
import type { Terminal } from '../terminal.ts'
import { ask, describe, verify, type Answer } from './answers.ts'
import { broadcast, type Spread } from './broadcast.ts'
import { FUZZY, HIT, MISS, typesAmong } from './catalogue.ts'
import { FAILURE_TIMEOUT_MS, Stage, until, WrongResultError, type Actor } from './stage.ts'

export interface TourOptions {
  name: string
  entry: Entry
  nodes: number
}

/** Runs the demo to its end, or to the first wrong result, and stops its nodes. */
export async function tour({ name, entry, nodes }: TourOptions, terminal: Terminal): Promise<void> {
  const stage = await Stage.open(entry, typesAmong(nodes))
  const scenes = new Scenes(stage, terminal)
  try {
    await scenes.start(name, nodes)
    await scenes.lookUp()
    await scenes.miss()
    await scenes.search()
    const spread = await scenes.broadcast()
    await scenes.recover()
    spread.verify()
    terminal.print('', terminal.paint('green', 'Every result agreed with the catalogue.'))
  } catch (cause) {
    const kind = cause instanceof WrongResultError ? 'Wrong result' : 'The demo could not go on'
    const advice = "For the nodes' logs, run it again with DEBUG='libp2p:*' in the environment."
    throw new NegativeResult(`${kind}: ${messageOf(cause)}\n${advice}`, { cause })
  } finally {
    await stage.close()
  }
}

class Scenes {
  private readonly stage: Stage
  private readonly terminal: Terminal

  constructor(stage: Stage, terminal: Terminal) {
    this.stage = stage
    this.terminal = terminal
  }

  async start(name: string, nodes: number): Promise<void> {
    const { stage, terminal } = this
    const title = `The ${name} overlay: ${count(nodes, 'real node')} on 127.0.0.1 (TCP, noise, yamux)`
    terminal.print(terminal.paint('bold', title))
    await stage.fill(nodes, terminal)
    terminal.print(...wrap(stage.entry.legend(typesAmong(nodes))))
    this.draw()
  }

  async lookUp(): Promise<void> {
    const asker = this.stage.outsider(HIT.type)
    this.heading(`Lookup: ${asker.label} asks twice who has the ${HIT.type} "${HIT.value}"`)
    const cold = await this.find(asker, HIT)
    const warm = await this.find(asker, HIT)
    this.rows(['cold', route(cold)], ['warm', route(warm)], ...findings(warm))
  }

  async miss(): Promise<void> {
    const asker = this.stage.outsider(MISS.type)
    this.heading(`Miss: ${asker.label} asks who has the ${MISS.type} "${MISS.value}"`)
    const answer = await this.find(asker, MISS)
    this.rows(['path', route(answer)], ...findings(answer))
  }

  async search(): Promise<void> {
    const { query, values } = FUZZY
    const asker = this.stage.outsider(query.type)
    this.heading(`Fuzzy search: ${asker.label} asks for any ${query.type} like "${query.fuzzy}"`)
    const answer = await ask(this.stage, asker, (options) => asker.overlay.search(query, options))
    verify(this.stage, answer.found, query.type, values)
    this.rows(['path', route(answer)], ...findings(answer))
  }

  async broadcast(): Promise<Spread> {
    const sender = this.stage.outsider(HIT.type)
    this.heading(`Broadcast: ${sender.label} tells everyone`)
    const spread = await broadcast(this.stage, sender, 'Hello, everyone')
    const { receivers, copies, elapsedMs } = spread
    const reach = `${count(receivers, 'node')}, once each, in ${duration(elapsedMs)}`
    this.rows(
      ['told', receivers === 0 ? 'nobody: a sender does not get its own message' : reach],
      ['cost', `${count(copies, 'copy', 'copies')} on the wire`]
    )
    return spread
  }

  async recover(): Promise<void> {
    const { stage } = this
    if (stage.actors.length === 1) {
      this.heading('Recovery: nobody could take over from the only node. Try --nodes 2 or more.')
      return
    }
    const router = stage.entry.router(stage.views(), HIT.type)
    const victim = stage.actors.find(({ label }) => label === router?.label)
    if (router === undefined || victim === undefined) {
      throw new WrongResultError(`no node routes for ${HIT.type}`)
    }
    this.heading(`Recovery: ${victim.label}, ${router.role}, is killed with no goodbye`)
    const timeout = `${duration(FAILURE_TIMEOUT_MS)} for this demo (the default is 10 s)`
    this.rows(['wait', `failureTimeout is ${timeout}`])

    const killedAt = performance.now()
    await stage.kill(victim)
    const asker = stage.outsider(HIT.type)
    // Until it is declared dead the victim may be named, but no living holder may be left out
    await until(async () => {
      const { found } = await ask(stage, asker, (options) => asker.overlay.lookup(HIT, options))
      const living = found.filter(({ holder }) => holder !== victim.label)
      verify(stage, living, HIT.type, [HIT.value])
      return living.length < found.length ? `the dead ${victim.label} is still a match` : undefined
    })
    await stage.settle()
    const elapsed = duration(performance.now() - killedAt)
    const successor = stage.entry.router(stage.views(), HIT.type)
    if (successor === undefined)
      throw new WrongResultError(`no node took over from ${victim.label}`)
    const answer = await this.find(asker, HIT)
    this.rows(
      [
        'done',
        `after ${elapsed}, ${successor.label} is ${successor.role}; no lookup missed meanwhile`
      ],
      ['path', route(answer)],
      ...findings(answer)
    )
    this.draw()
  }

  private async find(asker: Actor, key: Key): Promise<Answer> {
    const answer = await ask(this.stage, asker, (options) => asker.overlay.lookup(key, options))
    verify(this.stage, answer.found, key.type, [key.value])
    return answer
  }

  private draw(): void {
    this.terminal.print('', ...this.stage.entry.draw(this.stage.views(), this.terminal.paint))
  }

  private heading(text: string): void {
    this.terminal.print('', this.terminal.paint('bold', text))
  }

  private rows(...rows: [string, string][]): void {
    this.terminal.print(...table(rows.map(([name, text]) => [name.padEnd(5), text])))
  }
}

function route({ path, elapsedMs }: Answer): string {
  return `${path.join(' → ')} (${count(path.length - 1, 'hop')}) in ${duration(elapsedMs)}`
}

function findings({ found }: Answer): [string, string][] {
  return describe(found).map((text) => ['found', text])
}
