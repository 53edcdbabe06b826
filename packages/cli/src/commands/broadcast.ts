import { fromString } from 'uint8arrays'
import type { Command } from '../command.ts'
import { NegativeResult } from '../errors.ts'
import { count } from '../layout.ts'
import { CLIENT_FLAGS, EXAMPLE_PLACE, visit } from '../node/client.ts'
import { plain } from '../text.ts'

export const broadcast: Command = {
  name: 'broadcast',
  summary: 'Send a text to every member, or to one group',
  description: `Each running "overlays node" in the audience prints it once. The exit status is 1 if
    the group has no members.`,
  operands: ['TEXT'],
  flags: { type: { value: 'T', help: 'Only to the group of this type' }, ...CLIENT_FLAGS },
  examples: [`"Hello, everyone" ${EXAMPLE_PLACE}`],

  run: (flags, context) =>
    visit(flags, context, async (overlay, options) => {
      const [data, type] = [fromString(flags.operands[0] ?? ''), flags.text('type')]
      if (type !== undefined && (await isEmpty(overlay.members(type, options)))) {
        throw new NegativeResult(`Nobody is in the group of ${type}, so nothing was sent.`)
      }
      await overlay.broadcast(data, { ...options, type })
      const { terminal } = context
      if (flags.has('json')) terminal.json({ bytes: data.length, type })
      else terminal.print(plain(`Sent ${count(data.length, 'byte')} to ${type ?? 'all'}.`))
    })
}

async function isEmpty(items: AsyncIterable<unknown>): Promise<boolean> {
  const iterator = items[Symbol.asyncIterator]()
  const { done } = await iterator.next()
  await iterator.return?.()
  return done === true
}
