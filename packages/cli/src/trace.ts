import type { FindOptions, Match } from '@libp2p-overlays/core'

export interface Trace {
  matches: Match[]
  /** The peers that the request passed through, after the asker */
  path: string[]
  elapsedMs: number
}

/** Reads a lookup or a search to its end, and notes the way that it took. */
export async function trace(call: (options: FindOptions) => AsyncIterable<Match>): Promise<Trace> {
  let path: string[] = []
  const matches: Match[] = []
  const startedAt = performance.now()
  const results = call({
    onProgress(event) {
      if (event.type === 'overlay:path') path = event.detail.path.map(String)
    }
  })
  for await (const match of results) matches.push(match)
  return { matches, path, elapsedMs: performance.now() - startedAt }
}
