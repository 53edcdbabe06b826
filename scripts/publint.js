/** Checks the root package and each workspace as they would be published. Build them first. */
import { readdirSync } from 'node:fs'
import { publint } from 'publint'
import { formatMessage } from 'publint/utils'

for (const pkgDir of ['.', ...readdirSync('packages').map((name) => `packages/${name}`)]) {
  const { messages, pkg } = await publint({ pkgDir, level: 'warning', pack: 'npm' })
  console.log(`${pkg.name}: ${messages.length} problems`)
  for (const message of messages) console.log(`  ${formatMessage(message, pkg)}`)
  if (messages.length > 0) process.exitCode = 1
}
