/** One real node, which makes the calls that its parent process asks for, and times them. */
import { monitorEventLoopDelay } from 'node:perf_hooks'
import type { Key, Match, Query } from '@libp2p-overlays/core'
import { testnet } from '@libp2p-overlays/testnet'
import { FACTORIES } from '../contestants/table.ts'

export interface Answer {
  durationMs: number
  hits: { peer: string; value: string; delayMs: number }[]
}

export type Commands = typeof commands

/** What a member tells its parent. Times are by the clock that all processes of a host share. */
export type Report =
  | { kind: 'started'; peer: string; address: string }
  | { kind: 'reply'; index: number; result?: unknown; error?: Pick<Error, 'name' | 'message'> }
  | { kind: 'message'; id: number; atNs: bigint }
  | { kind: 'gap'; from: string }

const [name = '', init = '{}'] = process.argv.slice(2)
const factory = await FACTORIES[name]?.()
if (factory === undefined) throw new Error(`Name one of: ${Object.keys(FACTORIES).join(', ')}`)
const net = await testnet({ overlay: factory, nodes: 0 })
const node = await net.add(JSON.parse(init) as object)
const { overlay } = node.services

const report = (message: Report): unknown => process.connected && process.send?.(message)

async function timed(call: () => Promise<void> | AsyncIterable<Match>): Promise<Answer> {
  const startedAt = performance.now()
  const hits: Answer['hits'] = []
  const running = call()
  for await (const { peer, value } of running instanceof Promise ? [] : running)
    hits.push({ peer: peer.toString(), value, delayMs: performance.now() - startedAt })
  if (running instanceof Promise) await running
  return { durationMs: performance.now() - startedAt, hits }
}

const stalls = monitorEventLoopDelay({ resolution: 50 })

const commands = {
  announce: (key: Key) => timed(() => overlay.announce(key)),
  withdraw: (key: Key) => timed(() => overlay.withdraw(key)),
  join: (type: string) => timed(() => overlay.join(type)),
  lookup: (key: Key) => timed(() => overlay.lookup(key)),
  search: (query: Query) => timed(() => overlay.search(query)),
  broadcast: ({ id, type }: { id: number; type?: string }) =>
    overlay.broadcast(new TextEncoder().encode(String(id)), { type }),
  status: () => Promise.resolve(overlay.status()),
  /** For how long this process has been held up at most, since it was first asked */
  longestStallMs() {
    stalls.enable()
    return Promise.resolve(stalls.max / 1e6)
  }
}

overlay.addEventListener('message', ({ detail }) => {
  const id = Number(new TextDecoder().decode(detail.data))
  report({ kind: 'message', id, atNs: process.hrtime.bigint() })
})
overlay.addEventListener('gap', ({ detail }) => report({ kind: 'gap', from: String(detail.from) }))

process.on('message', ([index, command, argument]: [number, keyof Commands, never]) => {
  commands[command](argument).then(
    (result) => report({ kind: 'reply', index, result }),
    (error: unknown) => {
      const { name, message } = error as Error
      report({ kind: 'reply', index, error: { name, message } })
    }
  )
})
process.on('disconnect', () => process.exit())
report({ kind: 'started', peer: String(node.peerId), address: String(node.getMultiaddrs()[0]) })
