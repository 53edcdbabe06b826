import type { Contact } from '@libp2p-overlays/core/protocol'
import { Place } from '../methods.ts'

export interface Child {
  contact: Contact
  edge: number
  guest: boolean
}

/** A node's links in one tree. */
export interface Site extends Omit<Place, 'edges' | 'placed'> {
  /** Absent for the super node */
  parent: Contact | undefined
  children: Child[]
}

export function siteOf(
  { edges, placed, ...place }: Place,
  parent: Contact | undefined,
  contacts: Contact[]
): Site {
  const children = contacts.map((contact, i) => ({
    contact,
    edge: edges[i] ?? 0,
    guest: i >= placed
  }))
  return { ...place, parent, children }
}

export function siteOfSeat(seat: {
  place?: Uint8Array
  parent: Contact
  children: Contact[]
}): Site | undefined {
  try {
    return seat.place && siteOf(Place.decode(seat.place), seat.parent, seat.children)
  } catch {
    return undefined
  }
}
