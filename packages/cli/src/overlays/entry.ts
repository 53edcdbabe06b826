import type { Overlay, OverlayInit, Status } from '@libp2p-overlays/core'
import type { OverlayComponents } from '@libp2p-overlays/core/driver'
import type { Adapter } from '@libp2p-overlays/sim'
import type { Chart, Seat } from '../chart/chart.ts'
import type { Paint } from '../terminal.ts'
import type { Spot } from '../wire/report.ts'

/** The status of a node, with its id and the short name by which the user knows it. */
export type View<S extends Status = Status> = S & { peer: string; label: string }

/** All that the commands know of one overlay. */
export interface Entry<S extends Status = Status> {
  /** The overlay as an application has it */
  factory(init: OverlayInit): (components: OverlayComponents) => Overlay<S>
  /** The overlay, with the options that suit a small network on show, with this many types. */
  forDemo(init: OverlayInit, types: number): (components: OverlayComponents) => Overlay<S>
  /** Lines of at most 80 columns. */
  draw(views: View<S>[], paint: Paint): string[]
  /** How to read the drawing of such a network. */
  legend(types: number): string
  /** Where on the map a node with this status is. */
  spots(status: S): Spot[]
  /** Lays the map out. Seats come from other processes, and need not make a sound structure. */
  chart(seats: Seat[]): Chart
  /** How to read the map */
  caption: string
  /** The node that lookups of a type depend on most, and what to call its role. */
  router(views: View<S>[], type: string): { label: string; role: string } | undefined
  /** Runs the overlay in the simulator, and knows what a sound structure is */
  adapter: Adapter
}

export type Registry = Readonly<Record<string, Entry>>
