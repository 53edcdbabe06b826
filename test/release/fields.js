const PEER_ID = /^12D3KooW\w+$/

const kindOf = (value) => (Array.isArray(value) ? 'array' : value === null ? 'null' : typeof value)

/** Each field that occurs in plain data, with its kind, such as `status.clusters[].code: number`. */
export function fieldsOf(value, path) {
  if (value === undefined) return []
  const kind = kindOf(value)
  const below = []
  if (kind === 'array') below.push(...value.flatMap((item) => fieldsOf(item, `${path}[]`)))
  for (const [key, field] of kind === 'object' ? Object.entries(value) : []) {
    below.push(...fieldsOf(field, `${path}.${PEER_ID.test(key) ? '<peer>' : key}`))
  }
  return [...new Set([`${path}: ${kind}`, ...below])]
}

/**
 * The released facts that are not among the current ones. A list may happen to be empty, so the
 * kind of its items counts only if it has some now. The fields of those items always count.
 */
export function lostFacts(released, current) {
  function isOfEmptyList(fact) {
    const items = /^.*\[\]: /.exec(fact)?.[0]
    return items !== undefined && !current.some((other) => other.startsWith(items))
  }
  return [...new Set(released)].filter((fact) => !current.includes(fact) && !isOfEmptyList(fact))
}
