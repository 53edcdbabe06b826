/** Set LANES=1 to run one test at a time, as when looking into a failure */
const LANES = Number(process.env.LANES ?? 4)

/**
 * Call within `describe`. Returns an `it` whose tests run side by side: while mocha waits for one,
 * those after it have begun. Each is still reported by itself.
 */
export function lanes() {
  const tests = []
  let running = 0
  let awaited

  function begin(test) {
    running++
    test.outcome = test.body()
    // Mocha hears of a failure when the test's turn comes
    test.ended = test.outcome
      .catch(() => {})
      .then(() => {
        running--
        fill()
      })
  }

  function fill() {
    if (awaited === undefined || LANES <= 1) return
    for (const test of tests.slice(awaited)) {
      if (running < LANES && test.outcome === undefined) begin(test)
    }
  }

  after(() => {
    awaited = undefined
    return Promise.all(tests.map(({ ended }) => ended))
  })

  return (title, body) => {
    const test = { body }
    const index = tests.push(test) - 1
    it(title, () => {
      awaited = index
      if (test.outcome === undefined) begin(test)
      fill()
      return test.outcome
    })
  }
}
