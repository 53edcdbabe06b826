import assert from 'node:assert/strict'
import { count } from '../../../test/support/nodes.js'
import { drawRing } from '../dist/overlays/crt-drawing.js'

/** The drawing of full groups, with addresses as long as the demo's ever are. */
function drawing(groups) {
  const views = count(groups * 10).map((i) => {
    const [code, member] = [i % groups, Math.floor(i / groups)]
    const role = member === 0 ? 'head' : 'member'
    const addresses = { level1: 59_274_713_210n + BigInt(code), level2: BigInt(1 + 29 * member) }
    return { label: `n${i}`, clusters: [{ type: `t${code}`, code, member, role, ...addresses }] }
  })
  return drawRing(views, (_, text) => text)
}

describe('the drawing of the ring', () => {
  it('shows each node once, within 80 columns, for 1 to 10 groups', () => {
    for (let groups = 1; groups <= 10; groups++) {
      const text = drawing(groups).join('\n')
      assert.doesNotMatch(text, /.{81}/)
      const labels = count(groups * 10).map((i) => `n${i}`)
      assert.deepEqual(text.match(/n\d+/g).sort(), labels.sort())
    }
  })

  for (const [groups, rows] of Object.entries({
    1: 't0',
    2: 't0 t1, ← →',
    3: 't0 t1, →, ↑ ↓, t2',
    4: 't0 t1, →, ↑ ↓, t3 t2, ←',
    7: 't0 t1, →, ↑ ↓, t6 t2, ↑ ↓, t5 t3, ↑ ↓, t4'
  })) {
    it(`runs clockwise through ${groups}`, () => {
      const marks = drawing(Number(groups)).flatMap(
        (line) => line.match(/t\d|[←↑→↓]/g)?.join(' ') ?? []
      )
      assert.equal(marks.join(', '), rows)
    })
  }
})
