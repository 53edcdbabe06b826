/** What differs between the computers that nodes run on. It outlasts a restart. */
export interface Hardware {
  /**
   * By how much its clocks run fast, or slow if this is negative. 0.001 is 0.1%.
   *
   * @default 0
   */
  clockDrift?: number
  /**
   * How far its wall clock is ahead of the true time at first.
   *
   * @default 0
   */
  clockErrorMs?: number
  /**
   * The bandwidth of its access link, in each direction. Its busy links share that evenly.
   *
   * @default Infinity
   */
  bytesPerSecond?: number
  /**
   * How long it takes to handle each frame that it receives. It handles one at a time.
   *
   * @default 0
   */
  frameMs?: number
}
