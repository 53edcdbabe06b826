import assert from 'node:assert/strict'
import { Office } from '../dist/cluster/office.js'
import { Ruling } from '../dist/methods.js'

/** An office whose requests wait until the test hands each the root's ruling. */
function office() {
  const top = {
    tenure: { termId: 1, ticket: 1 },
    *claim() {
      return { ruling: yield, recoveryMs: 0 }
    }
  }
  return new Office({ top, touch() {} }, 'a')
}

function sent(request) {
  request.next()
  return (ruling) => request.next(ruling)
}

describe('a title, when the root replies out of order', () => {
  const earlier = {
    resignation: (each) => sent(each.resign(false)).bind(null, Ruling.GRANTED),
    'refused claim': (each) => sent(each.claim(1, 0, false)).bind(null, Ruling.TAKEN)
  }
  for (const [name, send] of Object.entries(earlier)) {
    it(`outlasts an earlier ${name}`, () => {
      const each = office()
      const reply = send(each)
      sent(each.claim(2, 0, false))(Ruling.GRANTED)
      reply()
      assert.deepEqual([each.sought, each.shared], [true, true])
    })
  }
})
