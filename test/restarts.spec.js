import assert from 'node:assert/strict'
import { folders } from './support/folders.js'
import { holders, of } from './support/nodes.js'
import { processes } from './support/processes.js'
import { eachOverlay } from './support/suite.js'
import { eventually, FAILURE_MS, MERGE_MS } from './support/waiting.js'

eachOverlay('a process with datastore-level', ({ overlay, start, settled }) => {
  const { member } = processes()
  const newFolder = folders()

  it('comes back from SIGKILL with its resources, though its bootstrap peer is gone', async () => {
    const init = { failureTimeout: FAILURE_MS }
    const net = await start(2, init)
    const [entrance, survivor] = net.nodes
    for (const node of net.nodes) await of(node).join('album')
    await settled(net.nodes)
    const own = { ...init, bootstrap: entrance.getMultiaddrs().map(String) }
    const key = { type: 'album', value: 'Blue Train' }

    const folder = await newFolder()
    const first = await member(overlay, own, folder)
    await first.ask('announce', key)
    await first.kill()
    await entrance.stop()
    await eventually(async () => assert.deepEqual(await holders(survivor, key), []), MERGE_MS)

    // It listens on another port, so that the survivor cannot be the one to find it
    const second = await member(overlay, own, folder)
    assert.deepEqual(await second.ask('search', { type: 'album' }), [key.value])
    assert.deepEqual(await holders(survivor, key), [second.peer])
  })
})
