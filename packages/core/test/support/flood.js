import { once } from 'node:events'
import { joinFrames } from '../../dist/driver/links/framing.js'

/**
 * Writes a frame again and again, and waits only when the stream asks it to. Returns by how many
 * bytes it was ahead of the reader at most.
 */
export async function flood(stream, frame, totalBytes, readBytes = () => 0) {
  const reset = once(stream, 'close').then(([{ error }]) => {
    throw new Error(`The stream was closed: ${error?.message}`)
  })
  reset.catch(() => {})
  let lead = 0
  for (let sent = 0; sent < totalBytes; sent += frame.length) {
    stream.send(joinFrames([frame]))
    while (stream.writableNeedsDrain) await Promise.race([once(stream, 'drain'), reset])
    lead = Math.max(lead, sent - readBytes())
  }
  return lead
}
