import { once } from 'node:events'
import { createServer } from 'node:net'

/** A port that accepts connections and never says a word. It closes none of them itself. */
export async function mutePort() {
  const server = createServer((socket) => socket.on('error', () => {}).resume())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    address: `/ip4/127.0.0.1/tcp/${server.address().port}`,
    dialled: once(server, 'connection'),
    close: () => server.close()
  }
}
