import { checkInteger } from './arguments.ts'

/** The address i + j·n of member j of class i modulo n. Member 0 is the head. */
export function residueAddress(code: number, member: number, modulus: number): number {
  checkInteger('modulus', modulus, 1)
  checkInteger('code', code, 0, modulus - 1)
  checkInteger('member', member, 0)
  const address = code + member * modulus
  if (!Number.isSafeInteger(address)) {
    throw new RangeError(`the address of member ${member} modulo ${modulus} is not a safe integer`)
  }
  return address
}

/** The inverse of `residueAddress`. */
export function splitResidueAddress(
  address: number,
  modulus: number
): { code: number; member: number } {
  checkInteger('modulus', modulus, 1)
  checkInteger('address', address, 0)
  const code = address % modulus
  return { code, member: (address - code) / modulus }
}
