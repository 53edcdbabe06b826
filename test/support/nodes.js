import assert from 'node:assert/strict'
import { eventually } from './waiting.js'

export const of = (node) => node.services.overlay
export const id = (node) => node.peerId.toString()
export const ids = (nodes) => nodes.map(id).sort()
export const viewsOf = (nodes) => nodes.map((node) => ({ ...of(node).status(), peer: id(node) }))
export const count = (length) => Array.from({ length }, (_, i) => i)
export const bytes = (text) => new TextEncoder().encode(text)
export const text = (data) => new TextDecoder().decode(data)

export async function collect(iterable, into = []) {
  for await (const item of iterable) into.push(item)
  return into
}

// These are sorted but keep repeats, so that a match that came twice fails a comparison.

export async function holders(node, { type, value }, options) {
  return (await collect(of(node).lookup({ type, value }, options)))
    .map(({ peer }) => `${peer}`)
    .sort()
}

export async function values(node, query, options) {
  return (await collect(of(node).search(query, options))).map(({ value }) => value).sort()
}

export async function members(node, type, options) {
  return (await collect(of(node).members(type, options))).map((info) => `${info.id}`).sort()
}

export async function types(node, options) {
  return (await collect(of(node).types(options))).sort()
}

/** Has each node announce its own id under the type for its index. Returns who holds what. */
export async function populate(nodes, typeOf) {
  const held = nodes.map((node, i) => ({ node, type: typeOf(i), value: id(node) }))
  for (const { node, type, value } of held) await of(node).announce({ type, value })
  return held
}

/** Each asker finds, at the first try, exactly what the nodes hold. */
export async function assertFindable(nodes, held, askers = nodes) {
  const live = held.filter(({ node }) => nodes.includes(node))
  const check = async (asker) => {
    for (const type of new Set(held.map((each) => each.type))) {
      const expected = live.filter((each) => each.type === type).map(({ value }) => value)
      assert.deepEqual(await values(asker, { type }), expected.sort(), `type ${type}`)
    }
  }
  await Promise.all(askers.map(check))
}

/** Records the broadcasts that reach a node, as text. */
export function inbox(node) {
  const box = { messages: [], gaps: [] }
  of(node).addEventListener('message', ({ detail }) => box.messages.push(detail))
  of(node).addEventListener('gap', ({ detail }) => box.gaps.push(`${detail.from}`))
  box.from = (sender, type) =>
    box.messages
      .filter((message) => message.from.equals(sender.peerId) && message.type === type)
      .map(({ data }) => text(data))
  return box
}

/**
 * Each inbox has exactly these messages of the sender. A last one is sent to make sure: since order
 * holds, no copy of an earlier one can come after it.
 */
export async function assertDelivered(boxes, sender, expected, type) {
  await of(sender).broadcast(bytes('end'), { type })
  await eventually(() => assert.ok(boxes.every((box) => box.from(sender, type).includes('end'))))
  for (const box of boxes) {
    assert.deepEqual(box.from(sender, type), [...expected, 'end'])
    assert.deepEqual(box.gaps, [])
  }
}
