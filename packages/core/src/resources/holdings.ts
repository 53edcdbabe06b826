import { equals } from 'uint8arrays/equals'
import { LimitExceededError } from '../errors.ts'
import type { Limits, Resource } from '../interface.ts'
import { ResourceIndex } from './resource-index.ts'

/**
 * A node's own resources, and the groups that it chose to join. Every index is derived from the
 * holdings of its members.
 */
export class Holdings {
  /** Called after a resource has changed or, with no value, after a group was joined or left */
  onChange: (type: string, value?: string) => void = () => {}

  private readonly peer: string
  private readonly limits: Limits
  private readonly groups = new Map<string, ResourceIndex>()

  constructor(peer: string, limits: Limits) {
    this.peer = peer
    this.limits = limits
  }

  get size(): number {
    let size = 0
    for (const index of this.groups.values()) size += index.size
    return size
  }

  types(): string[] {
    return [...this.groups.keys()]
  }

  resources(): Resource[] {
    return [...this.groups].flatMap(([type, index]) =>
      Array.from(index.valuesOf(this.peer), (value) => ({
        type,
        value,
        data: index.get(this.peer, value)?.data
      }))
    )
  }

  /** The resources of a type, if this node is in its group. */
  of(type: string): ResourceIndex | undefined {
    return this.groups.get(type)
  }

  /** Throws unless there is room for these groups and resources. */
  checkRoom(types: Iterable<string>, resources: Resource[]): void {
    const { maxTypesPerPeer, maxResources } = this.limits
    const groups = new Set([...this.groups.keys(), ...types]).size
    if (groups > maxTypesPerPeer) {
      throw new LimitExceededError(
        `This node would be in ${groups} types, over the limit of ${maxTypesPerPeer} (maxTypesPerPeer)`
      )
    }
    const added = new Set<string>()
    for (const { type, value } of resources) {
      if (this.of(type)?.get(this.peer, value) === undefined) {
        added.add(`${type.length} ${type}${value}`)
      }
    }
    const size = this.size + added.size
    if (size > maxResources) {
      throw new LimitExceededError(
        `This node would hold ${size} resources, over the limit of ${maxResources} (maxResources)`
      )
    }
  }

  join(type: string): ResourceIndex {
    let index = this.groups.get(type)
    if (index === undefined) {
      this.groups.set(type, (index = new ResourceIndex()))
      this.onChange(type)
    }
    return index
  }

  /** Leaves a group, and drops its resources. */
  leave(type: string): void {
    if (this.groups.delete(type)) this.onChange(type)
  }

  put({ type, value, data }: Resource): void {
    const index = this.join(type)
    const held = index.get(this.peer, value)
    if (held !== undefined && isSame(held.data, data)) return
    index.put(this.peer, value, data)
    this.onChange(type, value)
  }

  remove(type: string, value: string): void {
    if (this.of(type)?.remove(this.peer, value) === true) this.onChange(type, value)
  }
}

function isSame(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  return a === undefined || b === undefined ? a === b : equals(a, b)
}
