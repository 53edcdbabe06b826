import type { PeerId } from '@libp2p/interface'
import type { Question } from './workload.ts'

/** Throws unless the peers that were found are the question's holder, once, and no other. */
export function verifyHolders(
  found: PeerId[],
  { asker, key, holder }: Question,
  nodes: { peerId: PeerId }[]
): void {
  const indexes = found.map((peer) => nodes.findIndex(({ peerId }) => peerId.equals(peer)))
  const describe = (list: number[]): string =>
    list.length === 0 ? 'nobody' : list.map((i) => `node ${i}`).join(', ')
  const [actual, expected] = [describe(indexes), describe(holder === undefined ? [] : [holder])]
  if (actual === expected) return
  throw new Error(`Wrong result: node ${asker} found "${key.value}" at ${actual}, not ${expected}`)
}
