import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome']

const executablePath =
  process.env.CHROMIUM ??
  process.env.PATH.split(delimiter)
    .flatMap((folder) => NAMES.map((name) => join(folder, name)))
    .find(existsSync)

/** Call within `describe`. Returns a function that opens a page, which is closed after its test. */
export function browser() {
  let instance
  before(async function () {
    if (executablePath === undefined) {
      console.log('    Skipped: no Chromium is on PATH. Install one, or give its path in CHROMIUM.')
      this.skip()
    }
    instance = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] })
  })
  afterEach(() => Promise.all(instance?.contexts().map((context) => context.close()) ?? []))
  after(() => instance?.close())

  return async (options) => {
    const page = await instance.newPage(options)
    page.errors = []
    page.on('pageerror', (error) => page.errors.push(error.stack))
    return page
  }
}
