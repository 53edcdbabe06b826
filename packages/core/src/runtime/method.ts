export interface Codec<T> {
  encode(message: T): Uint8Array
  decode(bytes: Uint8Array): T
}

export type Decoded<C extends Pick<Codec<unknown>, 'decode'>> = ReturnType<C['decode']>

/** A generated `encode` takes a partial message, so only `decode` may say what the type is. */
interface Generated<T> {
  encode(message: NoInfer<T>): Uint8Array
  decode(bytes: Uint8Array): T
}

/** A kind of message that is answered. Ids below 16 are core's; the rest are the overlay's. */
export interface Method<Request, Reply> {
  id: number
  request: Codec<Request>
  reply: Codec<Reply>
}

/** A kind of message that is not answered, and may be lost. */
export interface Notice<Message> {
  id: number
  request: Codec<Message>
}

export function method<Request, Reply>(
  id: number,
  request: Generated<Request>,
  reply: Generated<Reply>
): Method<Request, Reply> {
  return { id, request, reply }
}

export function notice<Message>(id: number, request: Generated<Message>): Notice<Message> {
  return { id, request }
}

type Below<Path extends string, K> = Path extends `${K & string}.${infer Rest}` ? Rest : never

/** `T`, with the last field of each dotted path present wherever its parent is. */
export type With<T, Path extends string> = [Path] extends [never]
  ? T
  : T extends (infer Element)[]
    ? With<Element, Path>[]
    : T extends object
      ? { [K in keyof T as Exclude<K, Path>]: With<T[K], Below<Path, K>> } & {
          [K in Extract<Path, keyof T>]: With<NonNullable<T[K]>, Below<Path, K>>
        }
      : T

function has(node: unknown, [field, ...rest]: string[]): boolean {
  if (field === undefined) return true
  if (Array.isArray(node)) return node.every((element) => has(element, [field, ...rest]))
  const child = (node as Record<string, unknown>)[field]
  return child === undefined ? rest.length > 0 : has(child, rest)
}

/**
 * In protobuf any nested message may be absent. This codec refuses bytes in which one that the
 * protocol needs is, so that no handler has to check.
 */
export function requiring<T, Path extends string>(
  codec: Generated<T>,
  ...paths: Path[]
): Codec<With<T, Path>> {
  const fields = paths.map((path) => path.split('.'))
  return {
    encode: (message) => codec.encode(message as T),
    decode(bytes) {
      const message = codec.decode(bytes)
      const missing = fields.find((path) => !has(message, path))
      if (missing !== undefined) throw new Error(`The message lacks ${missing.join('.')}`)
      return message as With<T, Path>
    }
  }
}
