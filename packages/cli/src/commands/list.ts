import type { Command } from '../command.ts'
import { CLIENT_FLAGS, EXAMPLE_PLACE, list } from '../node/client.ts'

export const types: Command = {
  name: 'types',
  summary: "List an overlay's types",
  description: 'Lists each type that some member is in. The exit status is 1 if there is none.',
  flags: CLIENT_FLAGS,
  examples: [EXAMPLE_PLACE],

  run: (flags, context) =>
    list(flags, context, {
      results: (overlay, options) => overlay.types(options),
      headings: ['TYPE'],
      row: (type) => [type],
      object: (type) => ({ type }),
      nothing: 'The overlay has no types yet. A node adds one with --announce TYPE=VALUE.'
    })
}

export const members: Command = {
  name: 'members',
  summary: "List the peers in a type's group",
  description: 'Lists each peer that has joined the type. The exit status is 1 if there is none.',
  operands: ['TYPE'],
  flags: CLIENT_FLAGS,
  examples: [`album ${EXAMPLE_PLACE}`],

  run(flags, context) {
    const [type = ''] = flags.operands
    return list(flags, context, {
      results: (overlay, options) => overlay.members(type, options),
      headings: ['PEER', 'ADDRESSES'],
      row: ({ id, multiaddrs }) => [id.toString(), multiaddrs.join(' ')],
      object: ({ id, multiaddrs }) => ({ peer: id.toString(), multiaddrs: multiaddrs.map(String) }),
      nothing: `Nobody is in the group of ${type}. "overlays types" lists those that exist.`
    })
  }
}
