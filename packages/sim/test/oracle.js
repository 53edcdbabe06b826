import { sleep } from '@libp2p-overlays/core/protocol'

/**
 * An overlay that cheats: its nodes read each other's memory, so no fault can make it wrong.
 * Each of the `vices` replaces one step with a wrong one, for the checker to find.
 */
export function oracle(vices = {}) {
  const { isAlive, found, listed, audience, deliver, forget, count, flaws } = {
    isAlive: isRunning,
    found: (matches) => matches,
    listed: (types) => types,
    audience: (node, type) => type === undefined || node.holdings.of(type) !== undefined,
    deliver: (host, message) => host.emit(message),
    forget: (holdings, { type, value }) => holdings.remove(type, value),
    count: ({ counters }) => counters.copies++,
    flaws: [],
    ...vices
  }

  function standard() {
    const everyone = []
    const nodes = () => everyone.filter(isAlive)
    const group = (type) => nodes().filter(({ holdings }) => holdings.of(type) !== undefined)

    function create({ host, counters, peer }, holdings) {
      const self = { host, counters, holdings }
      const instant = (act) =>
        function* (...args) {
          act(...args)
          yield* sleep(5)
        }
      return {
        start: () => everyone.push(self),
        met() {},
        *ready() {},
        *goodbye() {},
        announce: instant((resources) => resources.forEach((one) => holdings.put(one))),
        withdraw: instant((keys) => keys.forEach((key) => forget(holdings, key))),
        join: instant((type) => holdings.join(type)),
        leave: instant((type) => holdings.leave(type)),
        find: (type, filter, sink) =>
          sink.take(found(group(type).flatMap((node) => [...matchesOf(node, type, filter)]))),
        members: (type, sink) => sink.take(group(type).map((node) => node.host.contact())),
        types: (sink) =>
          sink.take(listed([...new Set(nodes().flatMap((node) => node.holdings.types()))])),
        broadcast: instant((data, type) => {
          for (const node of nodes()) {
            if (node === self || !audience(node, type) || !isRunning(node)) continue
            count(node)
            deliver(node.host, { kind: 'message', from: peer, type, data })
          }
        }),
        status: () => ({ ready: true })
      }
    }
    return { overlay: 'oracle', create }
  }

  return {
    standard,
    varied() {
      const protocol = standard()
      return () => protocol
    },
    routers: (statuses) => [[...statuses.keys()]],
    flaws: () => flaws
  }
}

function isRunning({ host }) {
  return host.port.state !== 'closed' && host.port.state !== 'dark'
}

function* matchesOf({ host, holdings }, type, filter) {
  let after
  do {
    const page = holdings.of(type).page(filter, after, 100)
    yield* page.entries.map(({ value, data }) => ({ value, data, holder: host.contact(), hops: 0 }))
    after = page.next
  } while (after !== undefined)
}
