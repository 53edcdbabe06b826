/** What the entries of the pyramid and the CRT overlay share: a type has a cluster, drawn as a box. */
import type { Status } from '@libp2p-overlays/core'
import { groupBy } from '../group-by.ts'
import type { Paint } from '../terminal.ts'
import type { Spot } from '../wire/report.ts'
import type { Entry, View } from './entry.ts'

/** A wall and a space on each side of a box's text */
const WALLS = 4
/** Room for an address of three digits and a name of three letters */
const CELL = 7
/** As many as an RSLS id can have */
const MAX_DIGITS = 256

interface Place {
  type: string
  role: 'head' | 'member' | 'stand-in'
  code: number
  member: number
  parent?: string
}

type Views<P extends Place> = View<Status & { clusters: P[] }>[]

export interface Box {
  code: number
  title: string
  head: string
  members: string[]
}

export function headOf(views: Views<Place>, type: string): ReturnType<Entry['router']> {
  const head = views.find(({ clusters }) =>
    clusters.some((cluster) => cluster.type === type && cluster.role !== 'member')
  )
  return head && { label: head.label, role: `the head of ${type}` }
}

/**
 * What the nodes say of themselves: each appears in the cluster where it claims a place.
 *
 * @param addressesOf - The cluster's address, and the node's own in it
 */
export function boxesOf<P extends Place>(
  views: Views<P>,
  addressesOf: (place: P) => [cluster: number | bigint, own: number | bigint]
): Box[] {
  const all = views
    .flatMap(({ label, clusters }) =>
      clusters.map((place) => {
        const [cluster, own] = addressesOf(place)
        const text = `${String(own).padStart(3)} ${label}`.padEnd(CELL)
        return { ...place, title: `${cluster} ${place.type}`, text }
      })
    )
    .sort((a, b) => a.code - b.code || a.member - b.member)

  return groupBy(all, ({ code }) => code).map(([code, places]) => {
    const head = places.find(({ role }) => role !== 'member')
    return {
      code,
      title: places[0]?.title ?? '',
      head: head === undefined ? 'no head' : `${head.text} head`,
      members: places.filter((place) => place !== head).map(({ text }) => text)
    }
  })
}

/** The lines of each box, with as many for each as the tallest needs. The head is on the second. */
export function drawBoxes(boxes: Box[], width: number, paint: Paint): string[][] {
  const inside = width - WALLS
  const fit = (text = ''): string => text.slice(0, inside).padEnd(inside)
  const rows = boxes.map(({ members }) => {
    const fits = members.every(({ length }) => length <= CELL)
    const abreast = fits ? Math.floor((inside + 1) / (CELL + 1)) : 1
    return chunks(members, abreast).map((row) => row.join(' '))
  })
  const height = Math.max(...rows.map(({ length }) => length))

  return boxes.map(({ title, head }, i) => {
    const caption = ` ${title}`.slice(0, inside) + ' '
    return [
      `┌${paint('bold', caption)}${'─'.repeat(inside + 2 - caption.length)}┐`,
      `│ ${paint('cyan', fit(head))} │`,
      ...Array.from({ length: height }, (_, row) => `│ ${fit(rows[i]?.[row])} │`),
      `└${'─'.repeat(inside + 2)}┘`
    ]
  })
}

export function spotOf(
  place: Place,
  groupAddress: number | bigint | string,
  address: number | bigint | string
): Spot {
  const { type, code, member, role, parent = '' } = place
  const addresses = { groupAddress: abridged(`${groupAddress}`), address: abridged(`${address}`) }
  return {
    ...addresses,
    group: type,
    code,
    number: member,
    role,
    leads: role !== 'member',
    parent,
    note: '',
    badge: ''
  }
}

/** With the default congruences, a CRT address has thousands of digits. */
function abridged(digits: string): string {
  return digits.length > MAX_DIGITS ? `${digits.slice(0, 3)}…${digits.slice(-9)}` : digits
}

export function chunks<T>(items: T[], size: number): T[][] {
  const length = Math.ceil(items.length / size)
  return Array.from({ length }, (_, i) => items.slice(i * size, (i + 1) * size))
}
