/** A node that stays, from its start to its goodbye. */
import type { Resource } from '@libp2p-overlays/core'
import type { Multiaddr } from '@multiformats/multiaddr'
import { count } from '../layout.ts'
import { Explorer } from '../map/explorer.ts'
import { showMap, type MapServer } from '../map/server.ts'
import { openDataDir } from '../node/data-dir.ts'
import { aborted } from '../node/interruption.ts'
import { isLoopback, joiningFlags, type Place } from '../node/place.ts'
import { join, startNode, type OverlayNode } from '../node/start.ts'
import type { Terminal } from '../terminal.ts'
import { dataFields, dataText, plain } from '../text.ts'

const JOIN_MS = 30_000
/** Announcing a full catalogue to a slow peer takes longer than a call's own deadline */
const ANNOUNCE_MS = 300_000

export interface ServeOptions {
  place: Place
  listen: Multiaddr[]
  resources: Resource[]
  dataDir: string | undefined
  /** The port of the map, if there is to be one */
  mapPort: number | undefined
  json: boolean
  signal: AbortSignal
}

export async function serve(options: ServeOptions, terminal: Terminal): Promise<void> {
  const { place, listen, resources, dataDir, mapPort, json, signal } = options
  const stored = dataDir === undefined ? undefined : await openDataDir(dataDir)
  let node: OverlayNode | undefined
  let map: MapServer | undefined
  try {
    const addresses = { listen: listen.map(String) }
    node = await startNode(place, { persist: stored !== undefined }, { ...stored, addresses })
    const release = printBroadcasts(node, json, terminal)
    const explorer = await Explorer.start(node, place)
    if (mapPort !== undefined) map = await showMap(explorer, mapPort)

    await join(node, place, withDeadline(signal, JOIN_MS), terminal)
    await terminal.during(
      `Announcing ${count(resources.length, 'resource')}`,
      node.services.overlay.announce(resources, { signal: withDeadline(signal, ANNOUNCE_MS) })
    )
    const multiaddrs = node.getMultiaddrs().map(String)
    if (json) terminal.json({ peerId: node.peerId.toString(), multiaddrs, map: map?.url })
    else terminal.print(...greeting(node, place, map))
    release()
    await aborted(signal)
  } finally {
    await map?.close()
    await node?.stop()
    await stored?.datastore.close()
  }
}

function withDeadline(signal: AbortSignal, ms: number): AbortSignal {
  const deadline = new AbortController()
  // A timeout signal that only `AbortSignal.any` refers to may be collected before it fires
  setTimeout(() => deadline.abort(new DOMException('Too slow', 'TimeoutError')), ms).unref()
  return AbortSignal.any([signal, deadline.signal])
}

function greeting(node: OverlayNode, place: Place, map: MapServer | undefined): string[] {
  const addresses = node.getMultiaddrs()
  const open = addresses.find((address) => !isLoopback(address))
  const entrance = open ?? addresses[0]
  const flags = entrance === undefined ? '' : joiningFlags(place, entrance)
  const listen = open === undefined ? '' : ` --listen ${anyInterface(open)}`
  const held = count(node.services.overlay.status().resources, 'resource')
  return [
    `This node is in the ${place.overlay} overlay "${place.name}", and holds ${held}.`,
    ...addresses.map((address) => `  ${address}`),
    ...(map === undefined ? [] : ['', `The map is at ${map.url}`]),
    '',
    open === undefined ? 'To join it from this host:' : 'To join it:',
    `  npx overlays node ${flags}${listen}`,
    'To ask it:',
    `  npx overlays types ${flags}`,
    '',
    'Broadcasts appear below. Ctrl-C leaves.'
  ]
}

function anyInterface(like: Multiaddr): string {
  return like.toString().startsWith('/ip6/') ? '/ip6/::/tcp/0' : '/ip4/0.0.0.0/tcp/0'
}

/** They are held back until the returned function is called, so that the greeting comes first. */
function printBroadcasts(node: OverlayNode, json: boolean, terminal: Terminal): () => void {
  let held: (() => void)[] | undefined = []
  const show = (object: object, line: string): void => {
    const print = (): void => (json ? terminal.json(object) : terminal.print(plain(line)))
    if (held === undefined) print()
    else held.push(print)
  }
  const { overlay } = node.services
  overlay.addEventListener('message', ({ detail: { from, type, data } }) => {
    const object = { event: 'message', from: from.toString(), type, ...dataFields(data) }
    show(object, `${from} to ${type ?? 'all'}: ${dataText(data)}`)
  })
  overlay.addEventListener('gap', ({ detail: { from } }) => {
    show({ event: 'gap', from: from.toString() }, `Some broadcasts of ${from} were lost`)
  })
  return () => {
    for (const print of held ?? []) print()
    held = undefined
  }
}
