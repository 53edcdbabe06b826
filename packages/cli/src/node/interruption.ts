const SIGNALS = ['SIGINT', 'SIGTERM'] as const

/** Runs work that lasts until Ctrl-C or SIGTERM, at which it has to wind up. That is no failure. */
export async function untilInterrupted(
  work: (signal: AbortSignal) => Promise<void>
): Promise<void> {
  const interruption = new AbortController()
  // It stays until the end, because under npx one Ctrl-C arrives twice
  const interrupt = (): void => interruption.abort()
  for (const name of SIGNALS) process.on(name, interrupt)
  try {
    await work(interruption.signal)
  } catch (error) {
    if (error !== interruption.signal.reason) throw error
  } finally {
    for (const name of SIGNALS) process.off(name, interrupt)
  }
}

export function aborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve()
    else signal.addEventListener('abort', () => resolve(), { once: true })
  })
}
