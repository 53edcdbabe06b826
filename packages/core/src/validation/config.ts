import { InvalidParametersError, type PeerId } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { CODE_P2P, isMultiaddr, multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import type { OverlayInit } from '../interface.ts'
import type { Protocol } from '../machine.ts'
import { DEFAULT_SETTINGS, maxFrameBytesOf, type Settings } from '../runtime/index.ts'
import { checkOwnOptions, invalid } from './arguments.ts'
import { warnOfUnknownKeys } from './unknown-keys.ts'

const NAME = /^[^\s/\p{C}]{1,128}$/u

/** The options that only the driver knows of, with their defaults */
const FEATURES = {
  contentRouting: true,
  peerDiscovery: true,
  persist: true
}

type Features = typeof FEATURES

type Declared = Pick<Protocol, 'overlay' | 'options'>

export interface BootstrapAddress {
  address: Multiaddr
  /** Absent if the address does not say whose it is */
  peer: PeerId | undefined
}

/** A factory's options, checked and with defaults filled in. */
export interface Config extends Features {
  protocolId: string
  settings: Settings
  bootstrap: BootstrapAddress[]
  admit: OverlayInit['admit']
  maxFrameBytes: number
}

export function configure({ overlay, options }: Declared, init: OverlayInit): Config {
  if (typeof init !== 'object' || init === null) throw invalid('The options', 'an object', init)
  const { bootstrap = [], admit } = init
  if (!Array.isArray(bootstrap)) throw invalid('bootstrap', 'an array of addresses', bootstrap)
  if (admit !== undefined && typeof admit !== 'function') {
    throw invalid('admit', 'a function', admit)
  }

  warnOfUnknownKeys(init, {
    place: `the options of ${overlay}()`,
    known: ['bootstrap', 'admit', ...Object.keys({ ...DEFAULT_SETTINGS, ...FEATURES, ...options })]
  })
  checkOwnOptions(options, init)
  const settings = settingsOf(init)
  return {
    ...chosen(FEATURES, init),
    protocolId: `/overlays/${overlay}/${settings.name}/1.0.0`,
    settings,
    bootstrap: Array.from(bootstrap, bootstrapAddress),
    admit,
    maxFrameBytes: maxFrameBytesOf(settings)
  }
}

/**
 * Returns the defaults, with each replaced by its value in `init`. Throws if such a value is of the
 * wrong kind.
 */
function chosen<T extends object>(defaults: T, init: OverlayInit): T {
  const options = { ...defaults }
  for (const [option, fallback] of Object.entries(defaults)) {
    const value: unknown = init[option as keyof OverlayInit]
    if (value === undefined) continue
    const kind = typeof fallback
    if (kind === 'number' && !(Number.isSafeInteger(value) && (value as number) > 0)) {
      throw invalid(option, 'a positive integer', value)
    }
    if (typeof value !== kind) throw invalid(option, `a ${kind}`, value)
    Object.assign(options, { [option]: value })
  }
  return options
}

function settingsOf(init: OverlayInit): Settings {
  const settings = chosen(DEFAULT_SETTINGS, init)
  if (!NAME.test(settings.name)) {
    throw invalid(
      'name',
      'fit for a protocol id: 1 to 128 characters, with no slash, space or control character',
      settings.name
    )
  }
  return { ...settings, name: settings.name.normalize('NFC') }
}

function bootstrapAddress(entry: unknown): BootstrapAddress {
  if (typeof entry !== 'string' && !isMultiaddr(entry)) {
    throw invalid('A bootstrap address', 'a Multiaddr or a string', entry)
  }
  try {
    const address = multiaddr(entry.toString())
    const last = address.getComponents().at(-1)
    if (last === undefined) throw new Error('It is empty')
    return {
      address,
      peer: last.code === CODE_P2P ? peerIdFromString(last.value ?? '') : undefined
    }
  } catch (error) {
    throw new InvalidParametersError(
      `The bootstrap address "${entry.toString()}" is not a valid multiaddr: ${(error as Error).message}`
    )
  }
}
