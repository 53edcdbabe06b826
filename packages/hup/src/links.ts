import type { Contact } from '@libp2p-overlays/core/protocol'
import { Place } from './wire/index.ts'

export interface Child {
  contact: Contact
  edge: number
  guest: boolean
}

/** A node's links in one tree. */
export interface Links extends Omit<Place, 'edges' | 'placed'> {
  /** The super node has none. */
  parent: Contact | undefined
  children: Child[]
}

export function linksOf(
  { edges, placed, ...place }: Place,
  parent: Contact | undefined,
  contacts: Contact[]
): Links {
  const children = contacts.map((contact, i) => ({
    contact,
    edge: edges[i] ?? 0,
    guest: i >= placed
  }))
  return { ...place, parent, children }
}

/** The links that an assignment gives, unless its place cannot be read. */
export function decodeLinks(assignment: {
  place?: Uint8Array
  parent: Contact
  children: Contact[]
}): Links | undefined {
  const { place, parent, children } = assignment
  try {
    return place && linksOf(Place.decode(place), parent, children)
  } catch {
    return undefined
  }
}
