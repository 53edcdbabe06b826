/** `npm run bench:papers`: measures what the four papers claim, and writes docs/papers.md and its plots. */
import { mkdirSync, writeFileSync } from 'node:fs'
import { format, resolveConfig } from 'prettier'
import { table } from '../markdown.ts'
import type { Chapter } from './chapter.ts'
import { crt } from './crt.ts'
import { hup } from './hup/index.ts'
import { draw } from './plot.ts'
import { pyramid } from './pyramid.ts'
import { rsls } from './rsls.ts'

const DOCS = new URL('../../docs/', import.meta.url)

function sectionOf({ title, method, plots, tables }: Chapter): string[] {
  const images = Object.entries(plots).map(([name, plot]) => {
    writeFileSync(new URL(`plots/${name}.svg`, DOCS), draw(plot))
    return `![${plot.title}](plots/${name}.svg)`
  })
  return [`## ${title}`, method.replace(/\s+/g, ' '), ...images, ...tables]
}

mkdirSync(new URL('plots', DOCS), { recursive: true })
const chapters = [pyramid, crt, hup, rsls].map((measure) => {
  console.error(`${measure.name}: measuring`)
  return measure()
})
const claims = table(
  ['Paper', 'Claim', 'Measured', 'Holds'],
  chapters.flatMap(({ title, claims }) =>
    claims.map(({ claim, measured, holds }) => [title, claim, measured, holds ? 'Yes' : '**No**'])
  )
)
const page = [
  "# The papers' claims, measured",
  "`npm run bench:papers` writes this page and its plots. It runs the shipping state machines in the simulator, under `shortcuts: false` and with a fixed seed, so the figures do not depend on the machine. Each overlay's own page cites its paper.",
  claims,
  ...chapters.flatMap(sectionOf)
].join('\n\n')
const file = new URL('papers.md', DOCS)
writeFileSync(
  file,
  await format(page, { ...(await resolveConfig(file)), parser: 'markdown', proseWrap: 'always' })
)
console.log(claims)
