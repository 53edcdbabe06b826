export function checkInteger(
  name: string,
  value: number,
  min: number,
  max = Number.MAX_SAFE_INTEGER
): void {
  checkType(name, value, 'number')
  if (!Number.isInteger(value) || value < min || value > max) {
    throw new RangeError(`${name} must be an integer from ${min} to ${max}, got ${value}`)
  }
}

export function checkType(
  name: string,
  value: unknown,
  type: 'number' | 'bigint' | 'string'
): void {
  if (typeof value !== type) throw new TypeError(`${name} must be a ${type}, got ${typeof value}`)
}
