import { Key, type Datastore } from 'interface-datastore'
import { UnreadableRecordError } from '../errors.ts'
import type { Codec } from '../runtime/index.ts'
import { FORMAT_VERSION, unwrap, wrap } from './envelope.ts'
import { locate, type Location } from './location.ts'

/** The body of each record, by its name. A record that is torn has none. */
export type Bodies = Map<string, Uint8Array | undefined>

/** The records of one overlay in libp2p's datastore. `read` must come before any other call. */
export class Records {
  private readonly datastore: Datastore
  private readonly overlay: string
  private readonly name: string
  private found: Location | undefined

  constructor(datastore: Datastore, overlay: string, name: string) {
    this.datastore = datastore
    this.overlay = overlay
    this.name = name
  }

  get location(): Location {
    if (this.found === undefined) throw new Error('The records have not been read yet')
    return this.found
  }

  /** @throws UnreadableRecordError if a record is damaged, or has a newer format */
  async read(): Promise<Bodies> {
    this.found = await locate(this.datastore, this.overlay, this.name)
    const bodies: Bodies = new Map()
    for (const [name, key] of this.found.keys) {
      const record = unwrap(await this.datastore.get(new Key(key)))
      if (record.state === 'newer') {
        throw new UnreadableRecordError(
          `The record ${key} has format version ${record.version}, and this release reads up to ${FORMAT_VERSION}. It is left as it is: run the release that wrote it`
        )
      }
      if (record.state === 'damaged') throw this.unreadable(name)
      bodies.set(name, record.state === 'whole' ? record.body : undefined)
    }
    return bodies
  }

  decode<T>(name: string, codec: Pick<Codec<T>, 'decode'>, bytes: Uint8Array): T {
    try {
      return codec.decode(bytes)
    } catch {
      throw this.unreadable(name)
    }
  }

  async write(name: string, body: Uint8Array): Promise<void> {
    await this.datastore.put(new Key(this.location.prefix + name), wrap(body))
  }

  async delete(names: string[]): Promise<void> {
    const batch = this.datastore.batch()
    for (const name of names) batch.delete(new Key(this.location.prefix + name))
    await batch.commit()
  }

  /** The key under which a record was found, or would be written. */
  keyOf(name: string): string {
    return this.location.keys.get(name) ?? this.location.prefix + name
  }

  unreadable(name: string, problem = 'damaged'): UnreadableRecordError {
    return new UnreadableRecordError(
      `The record ${this.keyOf(name)} is ${problem}. Nothing has been changed: restore the datastore, or delete that key to begin without what it held`
    )
  }
}
