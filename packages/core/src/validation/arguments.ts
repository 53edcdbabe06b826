/** Checks what an application passes to a call, and copies it into the form that machines expect. */
import { InvalidParametersError } from '@libp2p/interface'
import type { CallOptions, FindOptions, Key, Limits, Query, Resource } from '../interface.ts'
import type { OptionKinds, Protocol } from '../machine.ts'
import { fold, MAX_FUZZY_LENGTH } from '../resources/index.ts'
import { byteLength } from '../runtime/index.ts'
import type { Bound, Filter } from '../wire/core.ts'
import { warnOfUnknownKeys, type Keys } from './unknown-keys.ts'

const LONE_SURROGATE = /\p{Surrogate}/u
const WORD_CHARACTER = /[\p{L}\p{N}]/u

const QUERY_FILTERS = ['prefix', 'range', 'fuzzy']
/** A match is a good key and a good resource, so what it adds to them is no mistake. */
const MATCH_KEYS = ['data', 'peer', 'multiaddrs', 'hops']

const KEY: Keys = {
  place: 'a key',
  known: ['type', 'value'],
  tolerated: MATCH_KEYS,
  advice: new Map(QUERY_FILTERS.map((key) => [key, `Use search({ type, ${key} }) for that.`]))
}
const RESOURCE: Keys = {
  place: 'a resource',
  known: ['type', 'value', 'data'],
  tolerated: MATCH_KEYS
}
const QUERY: Keys = {
  place: 'the query of search',
  known: ['type', ...QUERY_FILTERS, 'distance'],
  advice: new Map([
    ['value', 'Use lookup({ type, value }) for one value, or search with "prefix" or "fuzzy".'],
    ['limit', 'It belongs in the options: search(query, { limit }).']
  ])
}
const RANGE: Keys = { place: 'the range of search', known: ['min', 'max'] }

export function invalid(what: string, expected: string, actual: unknown): InvalidParametersError {
  return new InvalidParametersError(`${what} must be ${expected}, but got ${describe(actual)}`)
}

export function checkType(type: unknown, limits: Limits): string {
  if (type === '') throw new InvalidParametersError('The type must not be empty')
  return checkText('The type', type, limits, 'maxTypeBytes')
}

export function checkKey(key: Key, limits: Limits, keys = KEY): Key {
  checkObject('A key or resource', key)
  warnOfUnknownKeys(key, keys)
  return {
    type: checkType(key.type, limits),
    value: checkText('The value', key.value, limits, 'maxValueBytes')
  }
}

export function checkResource(resource: Resource, limits: Limits): Resource {
  const key = checkKey(resource, limits, RESOURCE)
  if (resource.data === undefined) return key
  return { ...key, data: checkBytes('The data', resource.data, limits, 'maxDataBytes') }
}

export function checkBroadcast(data: unknown, limits: Limits): Uint8Array {
  return checkBytes('The broadcast', data, limits, 'maxBroadcastBytes')
}

export function checkLookup(key: Key, limits: Limits): { type: string; filter: Filter } {
  const { type, value } = checkKey(key, limits)
  return { type, filter: { exact: value } }
}

export function checkQuery(query: Query, limits: Limits): { type: string; filter: Filter } {
  checkObject('The query', query)
  warnOfUnknownKeys(query, QUERY)
  const type = checkType(query.type, limits)
  const { prefix, range, fuzzy, distance } = query
  if ([prefix, range, fuzzy].filter((field) => field !== undefined).length > 1) {
    throw new InvalidParametersError('A query takes at most one of prefix, range and fuzzy')
  }
  if (fuzzy !== undefined) return { type, filter: checkFuzzy(fuzzy, distance, limits) }
  if (distance !== undefined) throw new InvalidParametersError('distance needs a fuzzy query')
  if (range !== undefined) return { type, filter: checkRange(range, limits) }
  if (prefix === undefined) return { type, filter: {} }
  return { type, filter: { prefix: checkText('The prefix', prefix, limits, 'maxValueBytes') } }
}

/** @param own - The options that this call has beyond those of every call */
export function checkOptions(call: string, options: CallOptions, own: string[] = []): void {
  checkObject('The options', options)
  warnOfUnknownKeys(options, {
    place: `the options of ${call}`,
    known: [...own, 'signal', 'onProgress']
  })
  const { signal, onProgress } = options
  if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
    throw invalid('signal', 'an AbortSignal', signal)
  }
  if (onProgress !== undefined && typeof onProgress !== 'function') {
    throw invalid('onProgress', 'a function', onProgress)
  }
}

export function checkLimit({ limit = Infinity }: FindOptions): number {
  if (limit === Infinity || (Number.isInteger(limit) && limit > 0)) return limit
  throw invalid('limit', 'a positive integer', limit)
}

function checkFuzzy(text: unknown, distance: number | undefined, limits: Limits): Filter {
  const fuzzy = checkText('The fuzzy query', text, limits, 'maxValueBytes')
  if (fuzzy.length > MAX_FUZZY_LENGTH) {
    throw new InvalidParametersError(
      `The fuzzy query has ${fuzzy.length} characters, over the limit of ${MAX_FUZZY_LENGTH}`
    )
  }
  if (!WORD_CHARACTER.test(fold(fuzzy))) {
    throw invalid('The fuzzy query', 'at least one word of letters or digits', fuzzy)
  }
  if (distance === undefined) return { fuzzy }
  if (!Number.isInteger(distance) || distance < 0) {
    throw invalid('distance', 'an integer of 0 or more', distance)
  }
  // The wire has 32 bits for it, and no two words are that far apart
  return { fuzzy, distance: Math.min(distance, 2 ** 31) }
}

function checkRange(range: NonNullable<Query['range']>, limits: Limits): Filter {
  checkObject('range', range)
  warnOfUnknownKeys(range, RANGE)
  const { min, max } = range
  const filter: Filter = {}
  if (min !== undefined) filter.min = checkBound('range.min', min, limits)
  if (max !== undefined) filter.max = checkBound('range.max', max, limits)
  if (min !== undefined && max !== undefined && typeof min !== typeof max) {
    throw new InvalidParametersError('range.min and range.max must both be numbers or both strings')
  }
  return filter
}

function checkBound(what: string, bound: unknown, limits: Limits): Bound {
  if (typeof bound === 'string') return { text: checkText(what, bound, limits, 'maxValueBytes') }
  if (typeof bound === 'number' && !Number.isNaN(bound)) return { number: bound }
  throw invalid(what, 'a string or a number', bound)
}

function checkText(what: string, text: unknown, limits: Limits, option: keyof Limits): string {
  if (typeof text !== 'string') throw invalid(what, 'a string', text)
  if (LONE_SURROGATE.test(text)) {
    throw new InvalidParametersError(`${what} has a lone surrogate, which UTF-8 cannot carry`)
  }
  const normal = text.normalize('NFC')
  checkSize(what, byteLength(normal), limits, option)
  return normal
}

function checkBytes(what: string, data: unknown, limits: Limits, option: keyof Limits): Uint8Array {
  if (!(data instanceof Uint8Array)) throw invalid(what, 'a Uint8Array', data)
  checkSize(what, data.byteLength, limits, option)
  return new Uint8Array(data)
}

function checkSize(what: string, bytes: number, limits: Limits, option: keyof Limits): void {
  if (bytes <= limits[option]) return
  throw new InvalidParametersError(
    `${what} is ${bytes} bytes, over the limit of ${limits[option]} (${option})`
  )
}

function checkObject(what: string, value: unknown): void {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw invalid(what, 'an object', value)
  }
}

function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 64))
  if (typeof value === 'function') return 'a function'
  if (Array.isArray(value)) return 'an array'
  return typeof value === 'object' && value !== null ? 'an object' : String(value)
}

/** Checks the options that one overlay adds. */
export function checkOwnOptions(options: OptionKinds | undefined, init: object): void {
  for (const [option, kind] of Object.entries(options ?? {})) {
    const value = (init as Record<string, unknown>)[option]
    if (value === undefined || kind === 'other') continue
    if (kind === 'boolean') {
      if (typeof value !== 'boolean') throw invalid(option, 'a boolean', value)
    } else if (!Number.isInteger(value) || Number(value) < kind.min || Number(value) > kind.max) {
      throw invalid(option, `an integer from ${kind.min} to ${kind.max}`, value)
    }
  }
}

export function checkQueryOptions(
  call: string,
  { overlay, queryOptions = {} }: Pick<Protocol, 'overlay' | 'queryOptions'>,
  options: FindOptions
): void {
  checkOptions(call, options, ['limit', ...Object.keys(queryOptions)])
  checkOwnOptions(queryOptions, options)
  // Any other option that an overlay lacks can be ignored without harm to the caller
  if ('anonymous' in options && Boolean(options.anonymous) && !('anonymous' in queryOptions)) {
    throw new InvalidParametersError(`The ${overlay} overlay has no anonymous lookups`)
  }
}
