/**
 * Decides when outdated journal entries may be deleted.
 *
 * A datastore cannot be asked to sync, so a deletion may reach the disk before the snapshot that made it
 * safe. A power cut would then take resources that had been stored for months. So the journal always keeps
 * a segment, which is a snapshot and the entries after it, that has had time to reach the disk.
 */

/** Linux writes a file back within about 35 s by default, and other systems are no slower */
const WRITEBACK_MS = 60_000

/** How many of the segments that earlier processes left are kept, since their age is unknown */
const INHERITED_SEGMENTS = 4

interface Segment {
  /** The numbers of its first entry, and of the entry after its last */
  start: number
  end: number
  /** When its snapshot was whole. The clock is monotonic, so setting the date cannot hasten a deletion. */
  writtenAt: number
}

export class Retention {
  /** The segment to which entries are being added */
  private current: Segment
  /** At most two outdated segments: one that is on the disk, and the next that will be */
  private kept: Segment[] = []

  /** @param snapshots - Where each of the snapshots that are already stored begins */
  constructor(snapshots: number[]) {
    this.current = segmentFrom(snapshots.at(-INHERITED_SEGMENTS) ?? 0)
  }

  /** Notes that a snapshot has been written, from the entry with this number on. */
  addSnapshot(start: number): void {
    const outdated = [...this.kept, { ...this.current, end: start }]
    this.current = segmentFrom(start)
    const now = this.current.writtenAt
    const onDisk = outdated.findLastIndex(({ writtenAt }) => now - writtenAt >= WRITEBACK_MS)
    this.kept = outdated.slice(Math.max(onDisk, 0)).slice(0, 2)
  }

  keeps(number: number): boolean {
    return [...this.kept, this.current].some(({ start, end }) => number >= start && number < end)
  }
}

function segmentFrom(start: number): Segment {
  return { start, end: Infinity, writtenAt: performance.now() }
}
