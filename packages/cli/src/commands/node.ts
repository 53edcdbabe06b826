import type { Resource } from '@libp2p-overlays/core'
import { multiaddr } from '@multiformats/multiaddr'
import { readCatalog, resourceOf } from '../catalog/catalog.ts'
import type { Command } from '../command.ts'
import { messageOf, UsageError } from '../errors.ts'
import { MAP_FLAGS, mapPortOf } from '../map/flags.ts'
import { untilInterrupted } from '../node/interruption.ts'
import { addressesOf, isLoopback, PLACE_FLAGS, placeOf } from '../node/place.ts'

const LOOPBACK = '/ip4/127.0.0.1/tcp/0'
const EVERYWHERE = '/ip4/0.0.0.0/tcp/0'

export const node: Command = {
  name: 'node',
  summary: 'Run a member of an overlay, until Ctrl-C',
  description: `Starts an overlay, or joins one, and announces resources. Prints the command with
    which a second node joins, and then each broadcast that arrives. On Ctrl-C or SIGTERM it hands
    its roles over and ends with status 0.`,
  flags: {
    ...PLACE_FLAGS,
    listen: {
      value: 'ADDR',
      help: `May be repeated. The default, ${LOOPBACK}, is for this host alone; others need ${EVERYWHERE}`,
      repeated: true
    },
    announce: { value: 'TYPE=VALUE', help: 'A resource. May be repeated', repeated: true },
    catalog: {
      value: 'FILE',
      help: 'Resources in CSV, TSV, JSON or JSON Lines, with type, value and optional data',
      repeated: true
    },
    'data-dir': { value: 'DIR', help: "Keep this node's identity and resources there" },
    ...MAP_FLAGS,
    json: { help: 'Print one object a line. The first comes when the node has announced' }
  },
  examples: [
    '--announce "album=Blue Train" --ui',
    '--bootstrap /ip4/127.0.0.1/tcp/4001 --catalog albums.csv',
    '--listen /ip4/0.0.0.0/tcp/4001 --data-dir ./node'
  ],

  run: (flags, { overlays, terminal }) =>
    untilInterrupted(async (signal) => {
      const place = placeOf(flags, overlays)
      const listen = flags.has('listen') ? addressesOf(flags, 'listen') : [multiaddr(LOOPBACK)]
      const mapPort = mapPortOf(flags)
      const announced = flags.list('announce').map(parseResource)
      const catalogs = await Promise.all(
        flags
          .list('catalog')
          .map((file) => readCatalog(file, (warning) => terminal.complain(warning)))
      )
      const resources = [...catalogs, announced].flat()
      if (listen.every(isLoopback) && !place.bootstrap.every(isLoopback)) {
        terminal.complain(
          `Other hosts cannot reach this node. For that, add --listen ${EVERYWHERE}`
        )
      }
      const [dataDir, json] = [flags.text('data-dir'), flags.has('json')]
      const { serve } = await import('./serve.ts')
      await serve({ place, listen, resources, dataDir, mapPort, json, signal }, terminal)
    })
}

function parseResource(text: string): Resource {
  const [type, ...rest] = text.split('=')
  try {
    return resourceOf({ type, value: rest.join('=') })
  } catch (error) {
    throw new UsageError(
      `--announce takes TYPE=VALUE, not "${text.slice(0, 80)}". ${messageOf(error)}.`
    )
  }
}
