/**
 * Carries frames to and from peers. A link is the overlay's stream to one peer. Start with `Links`.
 *
 * The rules:
 * - Frames arrive in order until the link is lost, and each loss is reported once.
 * - No link opens with a peer that the application's `admit` refuses.
 * - A link's buffers are bounded. A fast sender is slowed down, and a peer that does not read is dropped.
 * - Links beyond `maxLinks` are closed, except for standing ones and those on which a reply is awaited.
 */
export { Admission } from './admission.ts'
export { Links } from './links.ts'
