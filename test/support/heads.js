import assert from 'node:assert/strict'

/** A head table from the peer of each code. A headless code has none. */
export function tableOf(peers) {
  const codes = Map.groupBy(peers.keys(), (code) => peers[code])
  return {
    contacts: peers.map((peer) => (peer === undefined ? undefined : { peer, addresses: [] })),
    codesOf: (peer) => codes.get(peer) ?? []
  }
}

export const distinct = (count) => Array.from({ length: count }, (_, code) => `h${code}`)

/** The copies, as `[from, to]`, bring each head but the source one. */
export function assertEachOnce(peers, source, copies) {
  const others = new Set(peers.filter((peer) => peer !== undefined && peer !== source))
  const receivers = copies.map(([, to]) => to).filter((to) => to !== source)
  assert.deepEqual(receivers.sort(), [...others].sort())
}
