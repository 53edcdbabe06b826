/** An overlay's congruences: checked once, and solved only when an address is asked for. */
import { defaultSystem, level1Address, level2Address } from '@libp2p-overlays/addressing'
import { solveCongruence, solveSystem, type Solution } from '@libp2p-overlays/addressing'
import type { Congruence as Exact } from '@libp2p-overlays/addressing'
import { DEFAULT_MAX_TYPES } from '@libp2p-overlays/clusters'
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'

/** a·x ≡ b (mod m) */
export interface Congruence {
  /** @default 1 */
  a?: number | bigint
  b: number | bigint
  m: number | bigint
}

/**
 * An address grows with the number of congruences, so solving them and listing the heads both cost
 * its square. At this many, each blocks the node for about a tenth of a second.
 */
export const MAX_CONGRUENCES = 4096

/** A longer description is replaced by its digest */
const MAX_DESCRIPTION = 128

let standard: Congruences | undefined

export class Congruences {
  /** The same for any two systems that give the same addresses, and for no others */
  readonly description: string

  private readonly system: readonly Exact[]
  private solution: Solution | undefined

  private constructor(system: readonly Exact[], solution?: Solution) {
    this.system = system
    this.solution = solution
    const text = system.map((each) => `${solveCongruence(each)} mod ${each.m}`).join(', ')
    const digest = bytesToHex(sha256(utf8ToBytes(text)).subarray(0, 8))
    this.description =
      text.length <= MAX_DESCRIPTION
        ? `the congruences ${text}`
        : `${system.length} congruences with the digest ${digest}`
  }

  /** A lower `maxTypes` leaves the addresses as they are. */
  static standard(maxTypes = DEFAULT_MAX_TYPES): Congruences {
    if (maxTypes > DEFAULT_MAX_TYPES) return new Congruences(defaultSystem(maxTypes))
    return (standard ??= new Congruences(defaultSystem(DEFAULT_MAX_TYPES)))
  }

  /** @throws RangeError with the condition of the theorem that they break */
  static from(given: unknown): Congruences {
    if (!Array.isArray(given) || given.length === 0 || given.length > MAX_CONGRUENCES) {
      throw new RangeError(`congruences must be an array of 1 to ${MAX_CONGRUENCES} { a, b, m }`)
    }
    const system = Array.from(given, exact)
    const solution = refusing('The moduli of congruences must be pairwise coprime', () =>
      solveSystem(system)
    )
    return new Congruences(system, solution)
  }

  get size(): number {
    return this.system.length
  }

  level1(group: number): bigint {
    return level1Address(this.solve(), group)
  }

  level2(group: number, member: number): bigint {
    return level2Address(this.solve(), group, member)
  }

  private solve(): Solution {
    return (this.solution ??= solveSystem(this.system))
  }
}

function exact(given: unknown, index: number): Exact {
  const name = `congruences[${index}]`
  const { a = 1, b, m } = (given ?? {}) as Record<string, unknown>
  const congruence = {
    a: integer(`${name}.a`, a),
    b: integer(`${name}.b`, b),
    m: integer(`${name}.m`, m)
  }
  refusing(`${name} has no unique solution`, () => solveCongruence(congruence))
  return congruence
}

function integer(name: string, value: unknown): bigint {
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return BigInt(value as number)
  const shown = typeof value === 'number' ? value : typeof value
  throw new RangeError(`${name} must be a safe integer or a bigint, but is ${shown}`)
}

function refusing<T>(problem: string, solve: () => T): T {
  try {
    return solve()
  } catch (error) {
    throw new RangeError(`${problem}: ${(error as Error).message}`, { cause: error })
  }
}
