/** Builds and reads the replies to requests that are routed to a head. */
import { Outcome, type HeadReply } from '../wire/index.ts'

/** The most members or types that one reply lists. */
export const LIST_PAGE = 256

export function headReply(outcome: Outcome, fields?: Partial<HeadReply>): HeadReply {
  return { outcome, members: [], types: [], more: false, path: [], backups: [], ...fields }
}

/** Whether the answer is that there is no such type, with or without room for it. */
export function isAbsent(outcome: Outcome): boolean {
  return outcome === Outcome.NONE || outcome === Outcome.FULL
}

/** The items whose keys come next after this one, and whether more follow them. */
export function pageOf<T>(items: T[], keyOf: (item: T) => string, after = ''): [T[], boolean] {
  const rest = items.filter((item) => keyOf(item) > after)
  rest.sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1))
  return [rest.slice(0, LIST_PAGE), rest.length > LIST_PAGE]
}
