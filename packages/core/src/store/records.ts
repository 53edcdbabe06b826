import { sha256 } from '@noble/hashes/sha2.js'
import { Key, type Datastore } from 'interface-datastore'
import { equals } from 'uint8arrays/equals'
import { UnreadableRecordError } from '../errors.ts'
import type { Codec } from '../kernel/method.ts'
import { Envelope } from '../wire/stored.ts'

const FORMAT_VERSION = 1
const CHECKSUM_BYTES = 8

/** The records of one overlay in libp2p's datastore, each with a format version and a checksum. */
export class Records {
  private readonly datastore: Datastore
  private readonly prefix: string

  constructor(datastore: Datastore, overlay: string, name: string) {
    this.datastore = datastore
    this.prefix = `/overlays/${overlay}/${encodeURIComponent(name)}/`
  }

  /**
   * The body of each record, by its name.
   *
   * @throws UnreadableRecordError
   */
  async read(): Promise<Map<string, Uint8Array>> {
    const { datastore, prefix } = this
    const bodies = new Map<string, Uint8Array>()
    for await (const { key, value } of datastore.query({ prefix })) {
      const name = key.toString().slice(prefix.length)
      const { version, checksum, body } = this.decode(name, Envelope, value)
      if (version > FORMAT_VERSION) {
        throw new UnreadableRecordError(
          `The record ${prefix}${name} has format version ${version}, and this release reads up to ${FORMAT_VERSION}. It is left as it is: run the release that wrote it`
        )
      }
      if (version === 0 || !equals(checksum, checksumOf(body))) throw this.unreadable(name)
      bodies.set(name, body)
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

  async write(name: string, bytes: Uint8Array): Promise<void> {
    const body = bytes as Envelope['body']
    const value = Envelope.encode({ version: FORMAT_VERSION, checksum: checksumOf(body), body })
    // A small encoding is a view of a shared pool, which a datastore in memory would keep alive
    await this.datastore.put(new Key(this.prefix + name), new Uint8Array(value))
  }

  async delete(names: string[]): Promise<void> {
    const batch = this.datastore.batch()
    for (const name of names) batch.delete(new Key(this.prefix + name))
    await batch.commit()
  }

  unreadable(name: string, problem = 'damaged'): UnreadableRecordError {
    const { prefix } = this
    return new UnreadableRecordError(
      `The record ${prefix}${name} is ${problem}. Nothing has been changed: restore the datastore, or delete the keys under ${prefix} to begin without resources`
    )
  }
}

function checksumOf(body: Uint8Array): Envelope['checksum'] {
  return sha256(body).slice(0, CHECKSUM_BYTES)
}
