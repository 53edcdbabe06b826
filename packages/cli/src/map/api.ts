/** What the page and its server say to each other. Peers are given by their ids. */
import type { Chart, Size } from '../chart/chart.ts'

export interface MapNode {
  label: string
  resources: number
  /** It runs in the map's own process, so it can be made to ask and to send */
  local: boolean
}

export interface State {
  title: string
  caption: string
  example?: { type: string; value: string }
  /** Whether nodes can be added and killed */
  demo: boolean
  types: string[]
  nodes: Record<string, MapNode>
  chart: Chart
  /** The size of a node in the chart */
  pill: Size
}

export interface Actions {
  query: {
    request: { from: string; mode: string; type: string; text: string }
    reply: {
      path: string[]
      matches: { peer: string; value: string }[]
      more: boolean
      elapsedMs: number
    }
  }
  broadcast: {
    request: { from: string; text: string }
    /** The arrivals are in order, and timed from the call */
    reply: { arrivals: { peer: string; ms: number }[]; missing: string[] }
  }
  add: { request: object; reply: { peer: string; label: string } }
  kill: { request: { peer: string }; reply: object }
}
