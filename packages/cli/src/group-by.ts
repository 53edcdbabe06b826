export function groupBy<T, K>(items: T[], keyOf: (item: T) => K): [K, T[]][] {
  const keys = [...new Set(items.map(keyOf))]
  return keys.map((key) => [key, items.filter((item) => keyOf(item) === key)])
}
