/** Serves the map on loopback, to its own page and no other. */
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createServer, type IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import { json } from 'node:stream/consumers'
import { messageOf } from '../errors.ts'
import { ACTIONS } from './actions.ts'
import { DOCUMENT } from './document.ts'
import type { Network } from './network.ts'
import { Watcher } from './state.ts'
import { STYLE } from './style.ts'

const MAX_BODY_BYTES = 64 * 1024

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; form-action 'none'; base-uri 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff'
}

export interface MapServer {
  url: string
  close(): Promise<void>
}

type Reply = [status: number, type: string, body: string]

const data = (value: object, status = 200): Reply => [
  status,
  'application/json',
  JSON.stringify(value)
]
const refusal = (status: number, error: string): Reply => data({ error }, status)

/** @param port - 0 for any free one */
export async function showMap(network: Network, port: number): Promise<MapServer> {
  const watcher = new Watcher(network)
  const server = createServer((request, response) => {
    void answer(request, network, watcher)
      .catch((error) => refusal(400, messageOf(error)))
      .then(([status, type, body]) => {
        response
          .writeHead(status, { ...HEADERS, 'content-type': `${type}; charset=utf-8` })
          .end(body)
      })
  })
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening')
  } catch (cause) {
    throw new Error(`Could not serve the map (${messageOf(cause)}). Give another --ui-port.`, {
      cause
    })
  }
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    async close() {
      const closed = once(server.close(), 'close')
      server.closeAllConnections()
      await closed
    }
  }
}

async function answer(
  request: IncomingMessage,
  network: Network,
  watcher: Watcher
): Promise<Reply> {
  const { method, headers } = request
  const [path = ''] = (request.url ?? '').split('?')
  // Any other name means that someone's DNS points it here. The port may be a tunnel's.
  if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/.test(headers.host ?? '')) {
    return refusal(403, 'The map answers only as 127.0.0.1 or localhost')
  }
  const origin = `http://${headers.host}`
  // A link from elsewhere may open the page, which holds no data
  const site = path === '/' ? 'none' : (headers['sec-fetch-site'] ?? 'none')
  if ((headers.origin ?? origin) !== origin || (site !== 'none' && site !== 'same-origin')) {
    return refusal(403, 'The map answers only its own page')
  }

  if (method === 'POST' && Object.hasOwn(ACTIONS, path.slice(1))) {
    return act(request, network, path.slice(1) as keyof typeof ACTIONS)
  }
  if (method !== 'GET') return refusal(404, 'There is no such action')
  if (path === '/') return [200, 'text/html', DOCUMENT]
  if (path === '/style.css') return [200, 'text/css', STYLE]
  if (path === '/state') return data(await watcher.state())
  const script = /^\/page\/[a-z]+\.js$/.test(path)
    ? await readFile(new URL(`.${path}`, import.meta.url), 'utf8').catch(() => undefined)
    : undefined
  return script === undefined
    ? refusal(404, 'There is no such page')
    : [200, 'text/javascript', script]
}

async function act(
  request: IncomingMessage,
  network: Network,
  name: keyof typeof ACTIONS
): Promise<Reply> {
  const { headers } = request
  // No form can send this type, and no script of another origin without asking first
  if (headers['content-type'] !== 'application/json') return refusal(415, 'Send application/json')
  if (!(Number(headers['content-length']) <= MAX_BODY_BYTES)) {
    return refusal(413, `Send at most ${MAX_BODY_BYTES} bytes, with their length`)
  }
  const body = (await json(request)) as Record<string, unknown> | null
  const read = (field: string): string => {
    const value = body?.[field]
    if (typeof value !== 'string') throw new Error(`The request needs "${field}", as text`)
    return value
  }
  return data(await ACTIONS[name](network, read))
}
