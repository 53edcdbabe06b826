/** The kinds of frame on a link, and their encoding. */
import { Frame, type Contact } from '../wire/core.ts'
import type { Codec } from './method.ts'

export const Kind = {
  request: 1,
  reply: 2,
  notice: 3,
  ping: 4,
  pong: 5,
  relay: 6,
  relayed: 7,
  bye: 8,
  crowded: 9
} as const

/** The number of the method that a frame asks for, if it is a request. */
export function requestOf(bytes: Uint8Array): number | undefined {
  const frame = decode(Frame, bytes)
  return frame?.kind === Kind.request ? frame.method : undefined
}

export function encode(
  kind: number,
  id: number,
  method?: number,
  body?: Uint8Array,
  peer?: Contact
): Uint8Array {
  return Frame.encode({ kind, id, method, body: body as Frame['body'] | undefined, peer })
}

/** Returns undefined for malformed bytes, which are then ignored like a message of an unknown kind. */
export function decode<T>(codec: Pick<Codec<T>, 'decode'>, bytes: Uint8Array): T | undefined {
  try {
    return codec.decode(bytes)
  } catch {
    return undefined
  }
}
