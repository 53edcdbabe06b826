/** Compares the TypeScript declarations of two checkouts. */
import ts from 'typescript'

/**
 * What a state machine offers is a matter between it and its driver, and changes with both. Such
 * a type must stay exported, but its members may change.
 */
const STATE_MACHINE = /Machine$/

const COMPILER_OPTIONS = {
  strict: true,
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.NodeNext,
  lib: ['lib.es2024.d.ts', 'lib.dom.d.ts'],
  types: []
}

/**
 * The compiler takes two packages of one name and version for the same, and reads only the first.
 * A released workspace would then be compared with itself, so this host hides those ids.
 */
function compilerHost() {
  const host = ts.createCompilerHost(COMPILER_OPTIONS)
  const cache = ts.createModuleResolutionCache(process.cwd(), (name) => name, COMPILER_OPTIONS)
  host.resolveModuleNameLiterals = (literals, from, _, options, source) =>
    literals.map((literal) => {
      const mode = ts.getModeForUsageLocation(source, literal, options)
      const { resolvedModule } = ts.resolveModuleName(
        literal.text,
        from,
        options,
        host,
        cache,
        undefined,
        mode
      )
      return { resolvedModule: resolvedModule && { ...resolvedModule, packageId: undefined } }
    })
  return host
}

const isForeign = ({ declarations = [] }) =>
  declarations.some((node) => node.getSourceFile().fileName.includes('/node_modules/'))

const isPublic = ({ valueDeclaration: node }) =>
  node === undefined ||
  (!(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier) &&
    !ts.getJSDocTags(node).some(({ tagName }) => tagName.text === 'internal'))

const isStructured = ({ flags }) =>
  Boolean(flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))

/** The compiler numbers a key that is a symbol, and the number differs between checkouts. */
const nameOf = ({ name }) => name.replace(/^__@(.*)@\d+$/, '[$1]')

const alternativesOf = (type) => (type.isUnion() ? type.types : [type])

const shortest = (lists) => lists.reduce((a, b) => (b.length < a.length ? b : a))

export class Declarations {
  /** For each released type and each current one that it was held against, what was lost. */
  #compared = new Map()
  #exportedClasses = new Set()

  /** @param entries - The entry points of every checkout that is to be compared */
  constructor(entries) {
    const files = entries.map(({ types }) => types)
    this.program = ts.createProgram(files, COMPILER_OPTIONS, compilerHost())
    this.checker = this.program.getTypeChecker()
    for (const entry of entries.filter(({ isRoot }) => isRoot)) {
      for (const symbol of this.exportsOf(entry).values()) this.#exportedClasses.add(symbol)
    }
  }

  /** The symbol of each value and type that an entry point exports, by its name. */
  exportsOf({ types }) {
    const { checker } = this
    const source = this.program.getSourceFile(types)
    if (source === undefined) throw new Error(`${types} is missing`)
    const resolve = (symbol) =>
      symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
    const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(source))
    return new Map(symbols.map((symbol) => [symbol.name, resolve(symbol)]))
  }

  /** The names of the options of an overlay's factory, and those of its `lookup`. */
  optionsOf(entry, factory) {
    const { checker } = this
    const callOf = (symbol) => checker.getTypeOfSymbol(symbol).getCallSignatures()[0]
    const namesIn = (parameter) =>
      checker
        .getPropertiesOfType(checker.getTypeOfSymbol(parameter).getNonNullableType())
        .map(({ name }) => name)
    const call = callOf(this.exportsOf(entry).get(factory))
    const overlay = call.getReturnType().getCallSignatures()[0].getReturnType()
    const lookup = callOf(overlay.getProperty('lookup'))
    return { factory: namesIn(call.parameters[0]), lookup: namesIn(lookup.parameters[1]) }
  }

  /**
   * What the released entry point declares and the current one does not. For the root package this
   * goes down through members, parameters and results. For a workspace it stops at the names.
   */
  *lost(released, current) {
    const { checker } = this
    const kept = this.exportsOf(current)
    for (const [name, before] of this.exportsOf(released)) {
      const [after, path] = [kept.get(name), `${released.specifier}: ${name}`]
      for (const [meaning, typeOf] of [
        [ts.SymbolFlags.Value, (symbol) => checker.getTypeOfSymbol(symbol)],
        [ts.SymbolFlags.Type, (symbol) => checker.getDeclaredTypeOfSymbol(symbol)]
      ]) {
        if (!(before.flags & meaning)) continue
        if (!(after?.flags & meaning)) yield path
        else if (released.isRoot) yield* this.#lostOfType(typeOf(before), typeOf(after), path)
      }
    }
  }

  /** Types refer to each other in circles, so each pair is compared only once. */
  #lostOfType(before, after, path) {
    if (before === after) return []
    const known = this.#compared.get(before) ?? new Map()
    this.#compared.set(before, known)
    if (!known.has(after)) {
      known.set(after, [])
      const lost = alternativesOf(before).flatMap((one) => this.#lostOfOne(one, after, path))
      known.set(after, [...new Set(lost)])
    }
    return known.get(after)
  }

  /** An optional member or parameter has `undefined` among its alternatives, so it must stay optional. */
  #lostOfOne(before, after, path) {
    const { checker } = this
    if (before.flags & ts.TypeFlags.Instantiable) return []
    const gone = () => [`${path} as ${checker.typeToString(before)}`]
    if (!isStructured(before)) return checker.isTypeAssignableTo(before, after) ? [] : gone()
    const candidates = alternativesOf(after).filter(isStructured)
    if (candidates.length === 0) return gone()
    return shortest(candidates.map((candidate) => [...this.#lostOfObject(before, candidate, path)]))
  }

  *#lostOfObject(before, after, path) {
    const { checker } = this
    const { symbol, aliasSymbol } = before
    if (STATE_MACHINE.test((aliasSymbol ?? symbol)?.name ?? '')) return
    const named = symbol?.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface)
    if ((named && isForeign(symbol)) || checker.isTupleType(before)) {
      return yield* this.#lostOfArguments(before, after, path)
    }
    // A class that is not exported, such as the simulator's `Process`, is no part of the interface.
    if (symbol?.flags & ts.SymbolFlags.Class && !this.#exportedClasses.has(symbol)) return

    const members = new Map(checker.getPropertiesOfType(after).map((each) => [nameOf(each), each]))
    for (const member of checker.getPropertiesOfType(before).filter(isPublic)) {
      const [kept, at] = [members.get(nameOf(member)), `${path}.${nameOf(member)}`]
      if (kept === undefined || !isPublic(kept)) yield at
      else if (!isForeign(member)) yield* this.#lostOfSymbol(member, kept, at)
    }
    for (const kind of [ts.SignatureKind.Call, ts.SignatureKind.Construct]) {
      const overloads = checker.getSignaturesOfType(after, kind)
      for (const signature of checker.getSignaturesOfType(before, kind)) {
        const lost = overloads.map((each) => [...this.#lostOfCall(signature, each, path)])
        yield* lost.length === 0 ? [`${path}()`] : shortest(lost)
      }
    }
  }

  /** Of another project's type, such as `Promise<T>` or an array, only the arguments can be ours. */
  *#lostOfArguments(before, after, path) {
    const { checker } = this
    if (before.symbol !== after.symbol) return yield `${path} as ${checker.typeToString(before)}`
    const argumentsOf = (type) =>
      type.objectFlags & ts.ObjectFlags.Reference ? checker.getTypeArguments(type) : []
    const kept = argumentsOf(after)
    for (const [i, argument] of argumentsOf(before).entries()) {
      if (kept[i] === undefined) yield `${path}<${i}>`
      else yield* this.#lostOfType(argument, kept[i], `${path}<${i}>`)
    }
  }

  *#lostOfCall(before, after, path) {
    if (after.minArgumentCount > before.minArgumentCount) {
      yield `${path}() with ${before.minArgumentCount} arguments`
    }
    for (const [i, parameter] of before.parameters.entries()) {
      const [kept, at] = [after.parameters[i], `${path}(${parameter.name})`]
      yield* kept === undefined ? [at] : this.#lostOfSymbol(parameter, kept, at)
    }
    yield* this.#lostOfType(before.getReturnType(), after.getReturnType(), `${path}()`)
  }

  #lostOfSymbol(before, after, path) {
    const [was, is] = [before, after].map((symbol) => this.checker.getTypeOfSymbol(symbol))
    return this.#lostOfType(was, is, path)
  }
}
