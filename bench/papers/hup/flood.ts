/** Gnutella as the paper models it: a random graph of degree 3, over which a query floods. */
import type { Random } from '@libp2p-overlays/sim'

/** A ring, which keeps it connected, and a random partner for each node. */
export function drawGraph(size: number, random: Random): number[][] {
  const nodes = Array.from({ length: size }, (_, i) => i)
  const graph = nodes.map((i) => [(i + 1) % size, (i + size - 1) % size])
  const order = random.sample(nodes, size)
  for (const [i, node] of order.entries()) {
    const partner = order[i ^ 1]
    if (partner !== undefined) graph[node]?.push(partner)
  }
  return graph
}

/** Each node passes its first copy on to all but the sender. */
export function flood(
  graph: number[][],
  source: number,
  ttl: number
): { reached: Set<number>; messages: number } {
  const reached = new Set([source])
  let messages = 0
  let front = [{ node: source, from: -1 }]
  for (let step = 0; step < ttl; step++) {
    const copies = front.flatMap(({ node, from }) =>
      (graph[node] ?? []).filter((to) => to !== from).map((to) => ({ node: to, from: node }))
    )
    messages += copies.length
    front = copies.filter(({ node }) => !reached.has(node) && reached.add(node).size > 0)
  }
  return { reached, messages }
}
