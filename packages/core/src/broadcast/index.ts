/**
 * Reliable broadcast over any overlay. The overlay says who passes a packet to whom (`Spreader`), and
 * uses the `Broadcaster` for everything else.
 *
 * An audience is the set of receivers: the whole overlay, or one type's group. A stream is the numbered
 * packets that one author sends to one audience between its start and its stop. A mark says how far a
 * stream has come, and carries no data. A checkpoint is a packet that receivers confirm.
 *
 * The rules:
 * - A member is given each packet that was sent after it joined once, and in its stream's order. If a
 *   packet can no longer be had, the application gets a `gap` event in its place.
 * - A packet or a mark that comes through another peer counts only with its author's signature.
 * - Neighbours exchange marks, so a node notices even the loss of a stream's last packet, and fetches it.
 * - Neighbours know each other's neighbours, so packets go round a node as soon as it is suspected.
 * - A sender waits for confirmations of its checkpoints, so it cannot outrun the receivers' buffers. If it
 *   stops waiting for a silent receiver, all nodes keep the packets which that receiver may lack.
 * - A packet that looks old is delivered only if its author says that it is recent by the author's clock.
 */
export { Broadcaster } from './broadcaster.ts'
export type { Offer } from './methods.ts'
export { EVERYONE, type Hop, type Spreader, type Topology } from './spreader.ts'
