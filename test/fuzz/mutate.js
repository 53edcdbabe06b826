/** Spoils protobuf messages without knowing their schemas, so that new messages are covered too. */

const VARINTS = [
  0,
  1,
  2,
  3,
  7,
  63,
  64,
  255,
  1025,
  65_536,
  2 ** 31 - 1,
  2 ** 31,
  2 ** 32 - 1,
  2 ** 53
]
const DOUBLES = [0, -1, 0.5, 1, 2, 2 ** 32, 2 ** 53, 1e308, -1e308, Infinity, -Infinity, NaN]
const TEXTS = ['', '0', '1', '01', '0'.repeat(33), '__proto__', ' ', '\u0000', 'é'.repeat(200)]
const [VARINT, DOUBLE, BYTES] = [0, 1, 2]

/** Undefined unless the bytes read as a message. */
function parse(bytes) {
  const fields = []
  let at = 0
  const varint = () => {
    for (let value = 0, scale = 1; at < bytes.length; scale *= 128) {
      value += (bytes[at] & 127) * scale
      if (bytes[at++] < 128) return value
    }
    return NaN
  }
  while (at < bytes.length) {
    const tag = varint()
    const [number, kind] = [Math.floor(tag / 8), tag % 8]
    if (!(number > 0 && number < 16 && kind <= BYTES)) return undefined
    const value = kind === DOUBLE ? 8 : varint()
    if (Number.isNaN(value) || (kind !== VARINT && at + value > bytes.length)) return undefined
    fields.push({
      number,
      kind,
      value: kind === VARINT ? value : bytes.subarray(at, (at += value))
    })
  }
  return fields
}

function varintOf(value) {
  const bytes = []
  for (; value >= 128; value = Math.floor(value / 128)) bytes.push((value % 128) | 128)
  return [...bytes, value]
}

function serialise(fields) {
  return Buffer.concat(
    fields.flatMap(({ number, kind, value }) => {
      const head = kind === DOUBLE ? [] : varintOf(kind === VARINT ? value : value.length)
      return [Buffer.from([number * 8 + kind, ...head]), ...(kind === VARINT ? [] : [value])]
    })
  )
}

export class Mutator {
  /** Values seen in genuine messages, by wire type: ids and names that fit elsewhere */
  seen = [[], [], []]

  constructor(random) {
    this.random = random
  }

  /** Truncated, with bytes flipped, or well-formed but senseless. */
  spoil(bytes) {
    const { random } = this
    const roll = random.next()
    if (roll < 0.05) return bytes.subarray(0, this.below(bytes.length))
    if (roll < 0.1) return bytes.map((byte) => (random.chance(0.05) ? this.below(256) : byte))
    let spoilt = this.edit(bytes)
    while (random.chance(0.3)) spoilt = this.edit(spoilt)
    return spoilt
  }

  edit(bytes, depth = 0) {
    const { random } = this
    const fields = parse(bytes)
    if (fields === undefined) return this.fresh(BYTES, bytes)
    // A frame's body is where the depth is
    const body = depth === 0 && random.chance(0.85) && fields.find(({ kind }) => kind === BYTES)
    const field = body || fields[this.below(fields.length)]
    const roll = body ? 1 : random.next()
    if (field === undefined || roll < 0.15) {
      const kind = this.below(3)
      fields.push({ number: 1 + this.below(14), kind, value: this.fresh(kind) })
    } else if (roll < 0.25) {
      fields.splice(fields.indexOf(field), 1)
    } else if (roll < 0.3) {
      const copies = random.chance(0.02) && bytes.length < 500 ? 1100 : 1
      for (let i = 0; i < copies; i++) fields.push(field)
    } else if (field.kind === BYTES && (body || roll < 0.85)) {
      field.value = this.edit(field.value, depth + 1)
    } else {
      field.value = this.fresh(field.kind, field.value)
    }
    return serialise(fields)
  }

  fresh(kind, old) {
    const { random } = this
    const seen = this.seen[kind]
    if (old !== undefined && (kind !== BYTES || old.length < 200))
      seen[seen.length < 256 ? seen.length : this.below(256)] = old
    if (seen.length > 0 && random.chance(0.4)) return random.pick(seen)
    if (kind === VARINT) return random.chance(0.2) ? this.below(2 ** 32) : random.pick(VARINTS)
    if (kind === DOUBLE) {
      const value = random.chance(0.2) ? this.below(2 ** 52) : random.pick(DOUBLES)
      return new Uint8Array(Float64Array.of(value).buffer)
    }
    if (random.chance(0.02)) return Buffer.alloc(random.pick([300, 2000, 20_000]), 'a')
    return Buffer.from(random.chance(0.3) ? `n${this.below(1e9)}` : random.pick(TEXTS))
  }

  below(end) {
    return Math.floor(this.random.next() * end)
  }
}
