import fc from 'fast-check'
import assert from 'node:assert/strict'
import { PILL } from '../dist/chart/chart.js'
import { overlays } from '../dist/overlays/registry.js'

/** Seats as any peer could claim them: with rival heads, ids within ids, and parents in a circle */
const seat = fc.record({
  peer: fc.nat(20).map(String),
  parent: fc.nat(20).map(String),
  group: fc.nat(11).map(String),
  code: fc.nat(11),
  number: fc.nat(20),
  address: fc.stringMatching(/^[01x]{0,6}$/),
  leads: fc.boolean(),
  silent: fc.boolean()
})

const overlap = (a, b) =>
  a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height

describe("the map's chart", () => {
  for (const [name, entry] of Object.entries(overlays)) {
    it(`${name}: has each seat once, within its bounds, with nothing overlapping`, () => {
      const property = fc.property(
        fc.array(seat, { minLength: 1, maxLength: 80, size: 'max' }),
        (seats) => {
          const { pills, frames, width, height } = entry.chart(seats)
          assert.deepEqual(
            pills.map(({ seat }) => seats.indexOf(seat)).sort((a, b) => a - b),
            [...seats.keys()]
          )
          const nodes = pills.map(({ x, y }) => ({
            ...PILL,
            x: x - PILL.width / 2,
            y: y - PILL.height / 2
          }))
          for (const boxes of [nodes, frames]) {
            for (const [i, box] of boxes.entries()) {
              assert.ok(
                box.x > -1 &&
                  box.y > -1 &&
                  box.x + box.width < width + 1 &&
                  box.y + box.height < height + 1
              )
              assert.ok(!boxes.slice(0, i).some((other) => overlap(box, other)))
            }
          }
        }
      )
      fc.assert(property, { seed: 1, numRuns: 100 })
    })
  }
})
