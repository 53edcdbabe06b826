/** `npm run bench:split [OVERLAY...]`: splits a network of real hosts, and times its healing. */
import { setTimeout as delay } from 'node:timers/promises'
import { FACTORIES } from '../contestants/table.ts'
import { table } from '../markdown.ts'
import { times } from '../workload.ts'
import { Hosts, whyNoNamespaces, type Program } from './hosts.ts'

/** The last two start during the split, one on each side */
const HOSTS = 8
const PORT = 4001
const PATIENCE_MS = 90_000

/** Returns the seconds that it took. */
async function until(what: string, condition: () => boolean | Promise<boolean>): Promise<number> {
  const startedAt = performance.now()
  while (!(await condition())) {
    if (performance.now() - startedAt > PATIENCE_MS)
      throw new Error(`It did not come true that ${what}`)
    await delay(100)
  }
  return (performance.now() - startedAt) / 1000
}

async function splitAndHeal(overlay: string, hosts: Hosts): Promise<(string | number)[]> {
  const addressOf = (host: number): string => `/ip4/${hosts.addressOf(host)}/tcp/${PORT}`
  const through = (host: number): string[] => ['--overlay', overlay, '--bootstrap', addressOf(host)]
  const nodes: Program[] = []

  async function start(entrance: number, type: string): Promise<void> {
    const host = nodes.length
    const resources = [`album=${host}`, `${type}=${host}`].flatMap((each) => ['--announce', each])
    const node = hosts.run(host, [
      'node',
      '--listen',
      addressOf(host),
      ...through(entrance),
      ...resources
    ])
    nodes.push(node)
    await until(`host ${host} is ready`, () => node.printed.length > 0)
  }

  /** Whether a complete search from a host finds just what these hosts hold. */
  async function finds(host: number, type: string, holders: number[]): Promise<boolean> {
    const { printed, ended } = hosts.run(host, ['search', type, ...through(host), '--timeout', '2'])
    const complete = (await ended) === 0
    return (
      complete &&
      printed
        .map(({ value }) => Number(value))
        .sort((a, b) => a - b)
        .join() === holders.join()
    )
  }
  const onBothSides = async (
    type: string,
    holdersOf: (side: number) => number[]
  ): Promise<boolean> =>
    (await Promise.all([0, 1].map((side) => finds(side, type, holdersOf(side))))).every(Boolean)
  const all = (): number[] => times(nodes.length, (host) => host)

  while (nodes.length < HOSTS - 2) await start(0, `type ${nodes.length % 3}`)
  await until('all is found', () => onBothSides('album', all))

  hosts.setTrunk('down')
  const parted = await until('each side finds only its own', () =>
    onBothSides('album', (side) => all().filter((host) => host % 2 === side))
  )
  for (const side of [0, 1]) await start(side, 'new')

  hosts.setTrunk('up')
  const merged = await until('all is found again', () => onBothSides('album', all))
  await until('the new type has one group', () => onBothSides('new', () => all().slice(-2)))

  await hosts.run(1, ['broadcast', 'healed', ...through(1)]).ended
  const heard = (): number[] =>
    nodes.map(({ printed }) => printed.filter(({ data }) => data === 'healed').length)
  await until('each host has the broadcast once', () => heard().every((count) => count === 1))
  return [overlay, parted, merged]
}

const hosts = new Hosts()
process.on('exit', () => hosts.remove())
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))
try {
  const obstacle = whyNoNamespaces()
  if (obstacle !== undefined) throw new Error(`It runs in network namespaces, and ${obstacle}`)
  const known = Object.keys(FACTORIES)
  const overlays = process.argv.length > 2 ? process.argv.slice(2) : known
  if (!overlays.every((name) => known.includes(name)))
    throw new Error(`Choose from: ${known.join(', ')}`)
  const rows = []
  for (const overlay of overlays) {
    console.error(`${overlay}: starting ${HOSTS} hosts`)
    hosts.create(HOSTS)
    rows.push(await splitAndHeal(overlay, hosts))
    hosts.remove()
  }
  console.log(
    table(['Overlay', 'Seconds until each side stands alone', 'Seconds until they are one'], rows)
  )
} catch (error) {
  console.error(`bench:split: ${(error as Error).message}`)
  process.exit(1)
}
