/**
 * Adapts an overlay to libp2p's own interfaces: content routing, peer discovery and metrics.
 *
 * The rules:
 * - An adapter is handed the few calls that it uses, and knows nothing of the driver.
 * - An overlay that is out of reach neither holds up nor fails a read or a delete of content routing.
 * - Discovery offers only peers that the application's `admit` accepts.
 */
export { providerRouting, type ProviderRouting, type Providers } from './content-routing.ts'
export { Discovery } from './discovery.ts'
export { Meter } from './meter.ts'
