import { readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import ts from 'typescript'

/** The names of the packages that a JavaScript or TypeScript file imports, without Node's own. */
export const packagesImportedBy = (file) =>
  ts
    .preProcessFile(readFileSync(file, 'utf8'))
    .importedFiles.filter(({ fileName }) => !isBuiltin(fileName))
    .flatMap(({ fileName }) => /^(@[^/]+\/)?\w[^/]*/.exec(fileName)?.[0] ?? [])
