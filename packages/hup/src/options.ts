import type { OptionKinds } from '@libp2p-overlays/core/protocol'

export interface HupOptions {
  /**
   * The paper's m: how many children a node has in a tree. It is the super node's that counts. From 2
   * to 16.
   *
   * @default 2
   */
  arity?: number
  /**
   * The paper's T_stab, in ms: how long this node is served by a proxy before it takes a position.
   *
   * @default 20_000
   */
  stabilityDelay?: number
  /**
   * The paper's k: how many members this node pings to find the nearest. From 1 to 32.
   *
   * @default 3
   */
  pings?: number
  /**
   * Volunteers this node as the super node of a tree of its own.
   *
   * @default false
   */
  superNode?: boolean
  /**
   * The size at which a super node sends newcomers elsewhere, or promotes another.
   *
   * @default 512
   */
  maxTreeSize?: number
}

export interface HupQueryOptions {
  /**
   * Takes the paper's walk, for this many steps, instead of a complete search. It ends normally with
   * what it has found. From 1 to 64.
   */
  ttl?: number
}

export const MAX_TTL = 64

export const OPTION_KINDS = {
  arity: { min: 2, max: 16 },
  stabilityDelay: { min: 0, max: 2 ** 31 - 1 },
  pings: { min: 1, max: 32 },
  superNode: 'boolean',
  maxTreeSize: { min: 2, max: 100_000 }
} satisfies OptionKinds

export function withDefaults({
  arity = 2,
  stabilityDelay = 20_000,
  pings = 3,
  superNode = false,
  maxTreeSize = 512
}: HupOptions): Required<HupOptions> {
  return { arity, stabilityDelay, pings, superNode, maxTreeSize }
}
