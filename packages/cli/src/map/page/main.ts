/** The page's script: it follows the state, and carries out what the user asks. */
import type { Actions, State } from '../api.ts'
import { byId, html } from './dom.ts'
import { describe, draw, fit, mark, type Marks } from './drawing.ts'

const POLL_MS = 500
/** A broadcast takes milliseconds, and is replayed over this long */
const REPLAY_MS = 2000

let state: State | undefined
let marks: Marks = { path: [], found: new Set(), heard: new Set() }

const input = (id: string): HTMLInputElement => byId<HTMLInputElement>(id)
const labelOf = (peer: string): string => state?.nodes[peer]?.label ?? peer.slice(-5)
const count = (number: number, noun: string): string =>
  `${number} ${noun}${number === 1 ? '' : 's'}`
const pause = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms))

/** The chosen node if it runs here, or else the newest that does. */
function actor(): string {
  const local = Object.entries(state?.nodes ?? {}).flatMap(([peer, { local }]) =>
    local ? peer : []
  )
  return local.find((peer) => peer === marks.chosen) ?? local.at(-1) ?? ''
}

function showMarks(): void {
  if (state === undefined) return
  if (state.nodes[marks.chosen ?? ''] === undefined) marks.chosen = actor()
  const peer = marks.chosen ?? ''
  const places = state.chart.pills.flatMap(({ seat }) => (seat.peer === peer ? describe(seat) : []))
  const held = count(state.nodes[peer]?.resources ?? 0, 'resource')
  byId('chosen').textContent = [`${labelOf(peer)} holds ${held}`, ...places].join('\n')
  byId('chosen').title = peer
  mark(state, marks)
}

function show(next: State): void {
  if (state === undefined) {
    input('type').value = next.example?.type ?? next.types[0] ?? ''
    input('text').value = next.example?.value ?? ''
  }
  state = next
  document.title = byId('title').textContent = next.title
  byId('summary').textContent =
    `${count(Object.keys(next.nodes).length, 'node')}, ${count(next.types.length, 'type')}. Click a node to choose it.`
  byId('caption').textContent = next.caption
  byId('demo').hidden = !next.demo
  byId('types').replaceChildren(...next.types.map((type) => html('option', type)))
  draw(next, (peer) => {
    marks.chosen = peer
    showMarks()
  })
  showMarks()
}

function say(outcome: string, details: string[] = [], wrong = false): void {
  byId('outcome').textContent = outcome
  byId('outcome').classList.toggle('wrong', wrong)
  byId('details').replaceChildren(...details.map((detail) => html('li', detail)))
}

async function post<Name extends keyof Actions>(
  name: Name,
  request: Actions[Name]['request']
): Promise<Actions[Name]['reply']> {
  const headers = { 'content-type': 'application/json' }
  const response = await fetch(`/${name}`, {
    method: 'POST',
    headers,
    body: JSON.stringify(request)
  })
  const reply: unknown = await response.json()
  if (!response.ok) throw new Error((reply as { error: string }).error)
  return reply as Actions[Name]['reply']
}

/** @param work - Is given marks of its own, which are shown until the next action begins */
function on(id: string, event: string, work: (own: Marks) => Promise<void>): void {
  byId(id).addEventListener(event, (happening) => {
    happening.preventDefault()
    marks = { chosen: marks.chosen, path: [], found: new Set(), heard: new Set() }
    showMarks()
    say('Working…')
    work(marks).then(showMarks, (error: Error) => say(error.message, [], true))
  })
}

on('query', 'submit', async (own) => {
  const [type, mode, text] = [input('type').value, input('mode').value, input('text').value]
  const { path, matches, more, elapsedMs } = await post('query', {
    from: actor(),
    type,
    mode,
    text
  })
  Object.assign(own, { type, path, found: new Set(matches.map(({ peer }) => peer)) })
  const found =
    matches.length === 0 ? 'Nobody has it' : `Found ${more ? 'over ' : ''}${matches.length}`
  say(
    `${found}: ${path.map(labelOf).join(' → ')} (${count(path.length - 1, 'hop')}, ${elapsedMs.toFixed(1)} ms)`,
    matches.map(({ peer, value }) => `${value} at ${labelOf(peer)}`)
  )
})

on('broadcast', 'submit', async (own) => {
  const from = actor()
  const { arrivals, missing } = await post('broadcast', { from, text: input('message').value })
  say(
    `${labelOf(from)} reached ${count(arrivals.length, 'node')} in ${(arrivals.at(-1)?.ms ?? 0).toFixed(1)} ms. This is their order, slowed down.`,
    missing.map((peer) => `${labelOf(peer)} has not had it yet`)
  )
  for (const { peer } of arrivals) {
    await pause(Math.min(REPLAY_MS / arrivals.length, REPLAY_MS / 8))
    own.heard.add(peer)
    showMarks()
  }
})

on('add', 'click', async (own) => {
  const { peer, label } = await post('add', {})
  own.found.add(peer)
  say(`${label} has joined, and announced.`)
})

on('kill', 'click', async ({ chosen: peer = '' }) => {
  await post('kill', { peer })
  say(
    `${labelOf(peer)} was killed with no goodbye. It is struck out until the others have noticed.`
  )
})

addEventListener('resize', () => state && fit(state.chart))

for (let shown = ''; ; await pause(POLL_MS)) {
  // Each survey asks every node, which is wasted on a page that nobody sees
  if (document.hidden && shown !== '') continue
  try {
    const text = await (await fetch('/state')).text()
    if (text !== shown) show(JSON.parse(text) as State)
    shown = text
  } catch {
    byId('summary').textContent = shown = 'The command that serves this map does not answer.'
  }
}
