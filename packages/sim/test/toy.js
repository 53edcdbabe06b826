import { Simulation } from '../dist/index.js'

/** A machine that does nothing but note what it is told. `overrides` gives it behaviour. */
function toyProtocol(overrides = () => ({})) {
  return {
    overlay: 'toy',
    create(runtime, holdings) {
      const log = { frames: [], lost: [], met: [] }
      // Raw frames show the link itself, with no retries on top
      runtime.receive = (from, frame) => log.frames.push(frame[0])
      runtime.lost = (peer) => log.lost.push(peer)
      return {
        log,
        start: (founder) => founder || runtime.host.bootstrap(),
        met: ({ peer }) => log.met.push(peer),
        *ready() {},
        *goodbye() {},
        status: () => ({ ready: true, resources: holdings.size }),
        ...overrides(runtime, holdings)
      }
    }
  }
}

export function toys(count, { overrides, ...options } = {}) {
  const sim = new Simulation({ protocol: toyProtocol(overrides), ...options })
  return [sim, ...Array.from({ length: count }, () => sim.add())]
}

export function send(from, to, ...bytes) {
  for (const byte of bytes) from.process.send(to.process.contact(), Uint8Array.of(byte))
}

export function logOf(node) {
  return node.process.machine.log
}
