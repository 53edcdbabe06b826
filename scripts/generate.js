/** Generates the codec of each .proto file, unless it is newer than all that it is made from. */
import { readdirSync, statSync } from 'node:fs'
import { dirname, join } from 'node:path'

const INCLUDE = 'packages/core/src/wire/include'

const modifiedAt = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0

const protos = readdirSync('packages').flatMap((name) => {
  const source = join('packages', name, 'src')
  return readdirSync(source, { recursive: true })
    .filter((file) => file.endsWith('.proto'))
    .map((file) => join(source, file))
})
const included = protos.filter((file) => dirname(file) === join(INCLUDE))
const sharedAt = Math.max(...[...included, 'node_modules/protons/package.json'].map(modifiedAt))

for (const proto of protos.filter((file) => !included.includes(file))) {
  const codec = proto.replace(/\.proto$/, '.ts')
  if (modifiedAt(codec) > Math.max(modifiedAt(proto), sharedAt)) continue
  const { generate } = await import('protons')
  await generate(proto, { path: [INCLUDE] })
}
