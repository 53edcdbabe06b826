import type { Match, Query } from '@libp2p-overlays/core'
import type { Command } from '../command.ts'
import { UsageError } from '../errors.ts'
import type { Flags } from '../flags.ts'
import { CLIENT_FLAGS, EXAMPLE_PLACE, list, type Listing } from '../node/client.ts'
import { rangeOf } from '../query.ts'
import { dataFields, dataText } from '../text.ts'

const STATUS = `The exit status is 0 if something was found, 1 if it is certain that there is nothing,
  and 2 for an error or an incomplete result.`

const MATCHES: Omit<Listing<Match>, 'results' | 'nothing'> = {
  headings: ['VALUE', 'HOLDER', 'DATA'],
  row: ({ value, peer, data }) => [value, peer.toString(), dataText(data)],
  object: ({ type, value, data, peer, multiaddrs, hops }) => ({
    type,
    value,
    ...dataFields(data),
    peer: peer.toString(),
    multiaddrs: multiaddrs.map(String),
    hops
  })
}

export const lookup: Command = {
  name: 'lookup',
  summary: 'Find who holds a resource',
  description: `Lists each holder of exactly this type and value. ${STATUS}`,
  operands: ['TYPE', 'VALUE'],
  flags: CLIENT_FLAGS,
  examples: [`album "Blue Train" ${EXAMPLE_PLACE}`],

  run(flags, context) {
    const [type = '', value = ''] = flags.operands
    return list(flags, context, {
      ...MATCHES,
      results: (overlay, options) => overlay.lookup({ type, value }, options),
      nothing: `Nobody has the ${type} "${value}".`
    })
  }
}

export const search: Command = {
  name: 'search',
  summary: 'Find resources by prefix, range or fuzzy match',
  description: `Lists the resources of a type that match, or with no filter all of them. ${STATUS}`,
  operands: ['TYPE'],
  flags: {
    prefix: { value: 'P', help: 'The value starts so, ignoring case and accents' },
    fuzzy: { value: 'F', help: 'Each of these words is near a word of the value' },
    min: { value: 'A', help: 'The least value. Bounds that read as numbers compare as numbers' },
    max: { value: 'B', help: 'The greatest value' },
    ...CLIENT_FLAGS
  },
  examples: [`album --fuzzy "blu" ${EXAMPLE_PLACE}`, `year --min 1957 ${EXAMPLE_PLACE}`],

  run(flags, context) {
    const query = queryOf(flags)
    return list(flags, context, {
      ...MATCHES,
      results: (overlay, options) => overlay.search(query, options),
      nothing: `No ${query.type} matches.`
    })
  }
}

function queryOf(flags: Flags): Query {
  const [type = ''] = flags.operands
  const [prefix, fuzzy, min, max] = ['prefix', 'fuzzy', 'min', 'max'].map((name) =>
    flags.text(name)
  )
  const range = (min ?? max) === undefined ? undefined : rangeOf(min, max)
  if ([prefix, fuzzy, range].filter((filter) => filter !== undefined).length > 1) {
    throw new UsageError('Give only one of --prefix, --fuzzy, and --min with --max.')
  }
  return { type, prefix, fuzzy, range }
}
