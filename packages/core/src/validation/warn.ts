/** A message can depend on what peers send, so there is a limit to how many are ever shown. */
const MAX_WARNINGS = 1000

const shown = new Set<string>()

/**
 * Tells the application's developer of a mistake that does not make a call fail. It writes to the
 * console, because libp2p's log is off by default. A process shows each message only once.
 */
export function warn(message: string): void {
  if (shown.has(message) || shown.size >= MAX_WARNINGS) return
  shown.add(message)
  console.warn(`libp2p-overlays: ${message}`)
}
