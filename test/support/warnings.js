/** Call within `describe`. Returns a list that holds what was warned of during the present test. */
export function warnings() {
  const { warn } = console
  const shown = []
  beforeEach(() => {
    shown.length = 0
    console.warn = (message) => shown.push(message)
  })
  afterEach(() => {
    console.warn = warn
  })
  return shown
}
