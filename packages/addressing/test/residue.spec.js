import assert from 'node:assert/strict'
import fc from 'fast-check'
import { residueAddress, splitResidueAddress } from '../dist/index.js'

describe('residue classes', () => {
  it('gives member j of class i the address i + j·n', () => {
    assert.equal(residueAddress(4, 0, 1000), 4)
    assert.equal(residueAddress(4, 3, 1000), 3004)
  })

  it('finds the class and the member of any address', () => {
    fc.assert(
      fc.property(fc.maxSafeNat(), fc.integer({ min: 1 }), (address, modulus) => {
        const { code, member } = splitResidueAddress(address, modulus)
        assert.equal(residueAddress(code, member, modulus), address)
      }),
      { seed: 1 }
    )
  })

  it('names a bad argument', () => {
    assert.throws(() => residueAddress(3, 0, 3), /RangeError: code .* 0 to 2, got 3/)
    assert.throws(() => residueAddress(0, 0.5, 3), /RangeError: member/)
    assert.throws(() => residueAddress(0, 2 ** 52, 3), /RangeError: .* safe integer/)
    assert.throws(() => splitResidueAddress(1, 0), /RangeError: modulus/)
    assert.throws(() => splitResidueAddress('1', 3), /TypeError: address/)
  })
})
