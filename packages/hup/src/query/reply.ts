import type { Coverage, SearchReply } from '../wire/index.ts'

/** A reply to a search, with no page of matches yet. */
export function replyOf(coverage: Coverage): SearchReply {
  return { coverage, path: [] }
}
