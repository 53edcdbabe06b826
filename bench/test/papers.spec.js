import assert from 'node:assert/strict'
import { isLogarithmic } from '../papers/chapter.ts'
import { measureSquare } from '../papers/crt.ts'
import { draw } from '../papers/plot.ts'
import { growPyramid } from '../papers/pyramid.ts'
import { grow } from '../scale/grow.ts'

describe("the papers' figures", () => {
  it('has an extra copy only in an incomplete pyramid', () => {
    assert.deepEqual(
      [...growPyramid([6, 7])],
      [
        { heads: 6, levels: 3, extra: 0, depth: 2 },
        { heads: 7, levels: 4, extra: 1, depth: 4 }
      ]
    )
  })

  it("has CRT's hops", () => {
    assert.deepEqual(measureSquare(4), { nodes: 16, inside: 1, between: 3 })
  })

  it('tells a logarithm from a root', () => {
    const costs = (of) => [100, 10_000].map((size) => [size, of(size)])
    assert.deepEqual(
      [Math.log, Math.cbrt].map((of) => isLogarithmic(costs(of))),
      [true, false]
    )
  })

  it('plots each point between the ends of its axes', () => {
    const points = [
      [10, 0],
      [100, 5],
      [1000, 10]
    ]
    const svg = draw({ title: 't', x: 'x', y: 'y', logX: true, series: [{ name: 's', points }] })
    assert.match(svg, /points="60,290 290,167 520,44"/)
  })
})

describe('the figures of scale', () => {
  it("counts a pyramid's hops, and more state in a larger one", () => {
    const [small, large] = grow('pyramid', [60, 240])
    assert.ok(large.hops > 1 && large.hops <= 2, `${large.hops} hops`)
    assert.ok(large.mostEntries > small.mostEntries && large.idleFrames > 0)
  })
})
