import { EVERYONE, within } from '@libp2p-overlays/core/protocol'
import type {
  Broadcaster,
  Contact,
  Filter,
  Found,
  Holdings,
  Key,
  Machine
} from '@libp2p-overlays/core/protocol'
import type { MachineStatus, Resource, Sink, Status, Task } from '@libp2p-overlays/core/protocol'
import type { Directory } from './directory/index.ts'
import type { Index } from './index/index.ts'
import { UndoLog } from './undo-log.ts'

/** What an overlay is composed of. */
export interface OverlayParts<I, S extends Status> {
  holdings: Holdings
  directory: Directory
  index: I
  broadcaster: Pick<Broadcaster, 'send' | 'flush'>
  status: () => MachineStatus<S>
}

/**
 * One node of any of the four overlays. It changes the holdings, and passes each call to the part
 * that serves it.
 */
export class OverlayMachine<
  I extends Index<Options>,
  S extends Status,
  Options = object
> implements Machine<S, Options> {
  readonly holdings: Holdings
  readonly directory: Directory
  readonly index: I
  readonly status: () => MachineStatus<S>

  private readonly broadcaster: OverlayParts<I, S>['broadcaster']
  private readonly undoLog: UndoLog

  constructor({ holdings, directory, index, broadcaster, status }: OverlayParts<I, S>) {
    this.holdings = holdings
    this.directory = directory
    this.index = index
    this.broadcaster = broadcaster
    this.status = status
    this.undoLog = new UndoLog(holdings, directory.runtime.peer)
  }

  start(founder: boolean): void {
    this.directory.start(founder)
    this.index.start?.()
  }

  met(contact: Contact): void {
    this.directory.met(contact)
  }

  connecting(identified: Task<Contact | undefined>): void {
    this.directory.introductions.expect(identified)
  }

  moved(): void {
    this.directory.moved()
  }

  *ready(): Task {
    yield* this.directory.entered()
    if (this.index.ready !== undefined) yield* this.index.ready()
    yield* this.directory.introductions.wait({ all: false })
  }

  introduced(): Task {
    return this.directory.introductions.wait({ all: true })
  }

  *announce(resources: Resource[]): Task {
    const { holdings, index, undoLog } = this
    const types = new Set(resources.map(({ type }) => type))
    holdings.checkRoom(types, resources)
    const joined = [...types].filter((type) => holdings.of(type) === undefined)
    const writes = resources.map((resource) => undoLog.put(resource))
    try {
      yield* index.write({ announced: resources, joined })
    } catch (error) {
      // If the overlay refuses a type or a resource, the whole call is undone.
      for (const write of writes.splice(0).reverse()) undoLog.undo(write)
      const left = joined.filter((type) => holdings.of(type)?.size === 0)
      for (const type of left) this.drop(type)
      yield* index.write({ retracted: resources, left })
      throw error
    } finally {
      for (const write of writes) undoLog.keep(write)
    }
  }

  withdraw(keys: Key[]): Task {
    for (const key of keys) {
      this.undoLog.forget(key)
      this.holdings.remove(key.type, key.value)
    }
    return this.index.write({ retracted: keys })
  }

  *join(type: string): Task {
    const { holdings } = this
    holdings.checkRoom([type], [])
    const isNew = holdings.of(type) === undefined
    holdings.join(type)
    try {
      yield* this.index.write({ joined: [type] })
    } catch (error) {
      if (isNew && holdings.of(type)?.size === 0) yield* this.leave(type)
      throw error
    }
  }

  *leave(type: string): Task {
    this.drop(type)
    yield* this.index.write({ left: [type] })
  }

  published(): Task {
    return this.index.republish()
  }

  find(type: string, filter: Filter, sink: Sink<Found>, options: Options): Task {
    return this.index.find(type, filter, sink, options)
  }

  members(type: string, sink: Sink<Contact>): Task {
    return this.index.members(type, sink)
  }

  types(sink: Sink<string>): Task {
    return this.index.types(sink)
  }

  *broadcast(data: Uint8Array, type = EVERYONE): Task {
    yield* this.directory.placed()
    yield* this.broadcaster.send(data, type)
  }

  *goodbye(): Task {
    yield* within(this.directory.runtime.timing.flushMs, this.broadcaster.flush())
    yield* this.directory.stop()
  }

  private drop(type: string): void {
    this.undoLog.forget({ type })
    this.holdings.leave(type)
  }
}

/**
 * For a directory in which each type is a cluster: the node is in the clusters of the types that it
 * holds.
 */
export function typesOf(holdings: Holdings): Directory['joined'] {
  return { has: (type) => holdings.of(type) !== undefined, keys: () => holdings.types() }
}
