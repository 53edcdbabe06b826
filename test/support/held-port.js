import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/** A port that accepts connections, and passes them on to a loopback address only once it is released. */
export async function heldPort(target) {
  const { port } = /\/tcp\/(?<port>\d+)/.exec(`${target}`).groups
  const released = Promise.withResolvers()
  const server = createServer(async (socket) => {
    socket.on('error', () => {})
    await released.promise
    if (socket.destroyed) return
    const onward = connect(Number(port), '127.0.0.1').on('error', () => socket.destroy())
    socket.pipe(onward).pipe(socket)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    address: `/ip4/127.0.0.1/tcp/${server.address().port}`,
    release: released.resolve,
    close() {
      released.resolve()
      server.close()
    }
  }
}
