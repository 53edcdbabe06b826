import { fromString, toString } from 'uint8arrays'
import { until, WrongResultError, type Actor, type Stage } from './stage.ts'

export interface Spread {
  receivers: number
  /** As the nodes counted them on arrival, new or not */
  copies: number
  elapsedMs: number
  /** Throws unless each receiver has had the message once, and the sender never. */
  verify(): void
}

/** Resolves when every other node has the text. The listeners stay, to catch a late second copy. */
export async function broadcast(stage: Stage, sender: Actor, text: string): Promise<Spread> {
  const { actors } = stage
  const copies = (): number =>
    actors.reduce((sum, { overlay }) => sum + overlay.status().counters.copies, 0)
  const waiting = new Set(actors.filter((actor) => actor !== sender))
  const receivers = waiting.size
  const wrongs: string[] = []
  const copiesBefore = copies()
  const startedAt = performance.now()
  let elapsedMs = 0

  for (const actor of actors) {
    actor.overlay.addEventListener('message', ({ detail: { from, data } }) => {
      const genuine = from.equals(sender.node.peerId) && toString(data) === text
      if (!genuine) wrongs.push(`${actor.label} got a message that ${sender.label} did not send`)
      if (!waiting.delete(actor)) wrongs.push(`${actor.label} got one message too many`)
      elapsedMs = performance.now() - startedAt
    })
  }
  function verify(): void {
    for (const wrong of wrongs) throw new WrongResultError(wrong)
  }

  await sender.overlay.broadcast(fromString(text))
  await until(() => {
    verify()
    const [late] = waiting
    return late && `the broadcast has not reached ${late.label}`
  })
  return { receivers, copies: copies() - copiesBefore, elapsedMs, verify }
}
