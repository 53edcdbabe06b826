/** The flags that say which overlay to join, and where. */
import { DEFAULT_SETTINGS } from '@libp2p-overlays/core/protocol'
import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { messageOf, UsageError } from '../errors.ts'
import type { Flag, Flags } from '../flags.ts'
import type { Entry, Registry } from '../overlays/entry.ts'
import { DEFAULT_OVERLAY, entryOf, OVERLAY_FLAG } from '../overlays/registry.ts'

const DEFAULT_NAME = DEFAULT_SETTINGS.name

export interface Place {
  overlay: string
  entry: Entry
  name: string
  bootstrap: Multiaddr[]
}

export const PLACE_FLAGS: Record<string, Flag> = {
  overlay: OVERLAY_FLAG,
  name: { value: 'N', help: `Overlays with different names never mix (default "${DEFAULT_NAME}")` },
  bootstrap: { value: 'ADDR', help: 'The address of any member. May be repeated', repeated: true }
}

export function placeOf(flags: Flags, overlays: Registry): Place {
  const overlay = flags.text('overlay') ?? DEFAULT_OVERLAY
  return {
    overlay,
    entry: entryOf(overlays, overlay),
    name: flags.text('name') ?? DEFAULT_NAME,
    bootstrap: addressesOf(flags, 'bootstrap')
  }
}

export function addressesOf(flags: Flags, flag: string): Multiaddr[] {
  return flags.list(flag).map((text) => {
    try {
      const address = multiaddr(text)
      if (address.getComponents().some(({ name }) => name === 'tcp')) return address
      throw new Error('It has no TCP port')
    } catch (error) {
      throw new UsageError(
        `--${flag} takes an address such as /ip4/127.0.0.1/tcp/4001, not "${text}". ${messageOf(error)}.`
      )
    }
  })
}

export function isLoopback(address: Multiaddr): boolean {
  return /^\/(ip4\/127\.|ip6\/::1\/|dns[46]?\/localhost\/)/.test(address.toString())
}

/** The flags with which another process joins through this address, quoted for a shell. */
export function joiningFlags({ overlay, name }: Place, address: Multiaddr): string {
  const quoted = /^[\w.-]+$/.test(name) ? name : `'${name.replaceAll("'", "'\\''")}'`
  return [
    ...(overlay === DEFAULT_OVERLAY ? [] : [`--overlay ${overlay}`]),
    ...(name === DEFAULT_NAME ? [] : [`--name ${quoted}`]),
    `--bootstrap ${address}`
  ].join(' ')
}
