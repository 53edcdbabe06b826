import { setTimeout as delay } from 'node:timers/promises'

export const FAILURE_MS = 1500
/** Patience for a takeover and a merge on a busy machine. timing.spec.js holds them to the promised times. */
export const TAKEOVER_MS = FAILURE_MS + 15_000
export const MERGE_MS = 30_000
/** Is to `FAILURE_MS` what 3 s is to the default */
export const SHORT_PAUSE_MS = FAILURE_MS * 0.3

const POLL_MS = 20

/** Repeats an assertion until it holds, and throws its last failure if it never does. */
export async function eventually(assertion, ms = 10_000) {
  const deadline = performance.now() + ms
  for (;;) {
    try {
      return await assertion()
    } catch (error) {
      if (performance.now() >= deadline) throw error
    }
    await delay(POLL_MS)
  }
}

/** Repeats an assertion for as long as a fault lasts, or as long as it could still do harm. */
export async function throughout(ms, assertion) {
  const end = performance.now() + ms
  do {
    await assertion()
    await delay(POLL_MS)
  } while (performance.now() < end)
}

export const deadline = (ms) => ({ signal: AbortSignal.timeout(ms) })
