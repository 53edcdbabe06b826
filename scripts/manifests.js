/** Reads what a package.json says about the packages that it needs. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'

export const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))

/** The names of the packages that npm installs together with this one. */
export const installedWith = ({ dependencies, peerDependencies }) =>
  Object.keys({ ...dependencies, ...peerDependencies })

/** The package that an import refers to: `@libp2p/crypto` for `@libp2p/crypto/keys`. */
export const packageOf = (specifier) => /^(@[^/]*\/)?[^/]*/.exec(specifier)[0]
