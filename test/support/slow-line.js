const TICK_MS = 10

/**
 * Puts a simulated node behind a line of limited bandwidth, which all links into it share equally. Each
 * link keeps its frames in order, and its sender can see how much is still unsent.
 */
export function slowLine(sim, receiver, bytesPerSecond) {
  const links = sim.nodes
    .filter((node) => node !== receiver)
    .map(({ process }) => {
      const link = { frames: [], deliver: process.send.bind(process) }
      process.send = (to, frame) => {
        if (to.peer === receiver.peer) link.frames.push({ to, frame, left: frame.length })
        else link.deliver(to, frame)
      }
      process.unsentBytes = (peer) =>
        peer === receiver.peer ? link.frames.reduce((sum, { left }) => sum + left, 0) : 0
      return link
    })

  function tick() {
    const busy = links.filter(({ frames }) => frames.length > 0)
    for (const { frames, deliver } of busy) {
      let share = (bytesPerSecond * TICK_MS) / 1000 / busy.length
      for (; frames.length > 0 && frames[0].left <= share; frames.shift()) {
        share -= frames[0].left
        deliver(frames[0].to, frames[0].frame)
      }
      if (frames.length > 0) frames[0].left -= share
    }
    sim.after(TICK_MS, tick)
  }
  tick()
}
