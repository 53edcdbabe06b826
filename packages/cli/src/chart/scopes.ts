import { framed, groupsOf, rowWidth } from './box.ts'
import { compose, flow, type Chart, type Seat } from './chart.ts'
import { hang, type Tree } from './tree.ts'

const GAP = 20
/** Deeper than the tree of any scope that a map can show */
const MAX_DEPTH = 32

export function chartScopes(seats: Seat[]): Chart {
  const scopes = groupsOf(seats).map((scope) => framed(treeOf(scope, 0), scope[0]?.group ?? ''))
  return compose(flow(scopes, rowWidth(scopes, GAP), GAP))
}

/** While a prefix changes hands, one id may begin with another, or be claimed twice. */
function treeOf(seats: Seat[], depth: number): Tree {
  const withBit = (bit: string): Seat[] =>
    depth < MAX_DEPTH ? seats.filter(({ address }) => address[depth] === bit) : []
  const halves = ['0', '1'].map(withBit).filter(({ length }) => length > 0)
  const [here, ...rivals] = seats.filter((seat) => !halves.some((half) => half.includes(seat)))
  return hang(here, [
    ...halves.map((half) => treeOf(half, depth + 1)),
    ...rivals.map((seat) => hang(seat, []))
  ])
}
