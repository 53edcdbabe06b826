import assert from 'node:assert/strict'
import { count } from './support/nodes.js'
import { processes } from './support/processes.js'
import { eachOverlay } from './support/suite.js'
import {
  eventually,
  FAILURE_MS,
  MERGE_MS,
  SHORT_PAUSE_MS,
  TAKEOVER_MS,
  throughout
} from './support/waiting.js'

const TYPES = ['a', 'b']

const viewsOf = (members) => Promise.all(members.map(({ ask }) => ask('view')))

async function assertFindable(members) {
  for (const type of TYPES) {
    const expected = members.filter((each) => each.type === type).map(({ peer }) => peer)
    for (const { ask } of members) assert.deepEqual(await ask('search', { type }), expected.sort())
  }
}

eachOverlay('separate processes', ({ overlay }) => {
  const { member } = processes()

  const recovered = (members, ms) =>
    eventually(async () => {
      overlay.assertStructure(await viewsOf(members))
      await assertFindable(members)
    }, ms)

  /** The same, and until then no search that ends normally may leave out one of these members. */
  async function recoveredWithoutMiss(members) {
    const missed = []
    async function search({ ask }, type) {
      const found = await ask('search', { type })
      const owed = members.filter((each) => each.type === type).map(({ peer }) => peer)
      missed.push(...owed.filter((peer) => !found.includes(peer)))
    }
    await eventually(async () => {
      await Promise.all(members.flatMap((asker) => TYPES.map((type) => search(asker, type))))
      await recovered(members, 0)
    }, TAKEOVER_MS)
    assert.deepEqual(missed, [], 'no false miss')
  }

  async function pick(role, members, type) {
    const peer = overlay[role](await viewsOf(members), type)
    return members.find((each) => each.peer === peer)
  }

  async function start() {
    const init = { failureTimeout: FAILURE_MS }
    const first = await member(overlay, init)
    const joining = count(4).map(() => member(overlay, { ...init, bootstrap: [first.address] }))
    const members = [first, ...(await Promise.all(joining))]
    for (const [i, each] of members.entries()) {
      each.type = TYPES[i % TYPES.length]
      await each.ask('announce', { type: each.type, value: each.peer })
    }
    await recovered(members)
    return members
  }

  it('survives SIGKILL of the root', async () => {
    const members = await start()
    const root = await pick('root', members)
    const [sender, ...receivers] = members.filter((each) => each !== root)
    root.signal('SIGKILL')
    await sender.ask('broadcast', 'meanwhile')
    await recoveredWithoutMiss([sender, ...receivers])
    await eventually(async () => {
      for (const { ask } of receivers) assert.deepEqual(await ask('inbox'), ['meanwhile'])
    })
  })

  it('survives SIGSTOP of a router, for less and for more than failureTimeout', async function () {
    if (process.platform === 'win32') this.skip()
    const members = await start()
    const roles = overlay.roles(await viewsOf(members))
    const router = await pick('router', members, 'b')
    const others = members.filter((each) => each !== router)

    router.signal('SIGSTOP')
    await throughout(SHORT_PAUSE_MS, () => viewsOf(others))
    router.signal('SIGCONT')
    await throughout(FAILURE_MS, async () => {
      assert.deepEqual(overlay.roles(await viewsOf(members)), roles)
      await assertFindable(members)
    })

    router.signal('SIGSTOP')
    await recoveredWithoutMiss(others)
    router.signal('SIGCONT')
    await recovered(members, MERGE_MS)
  })
})
