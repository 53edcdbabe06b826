/** Draws a line chart as SVG. */
export interface Series {
  name: string
  points: [x: number, y: number][]
  /** Dashed: what the paper says, not a measurement */
  claimed?: boolean
}

export interface Plot {
  title: string
  x: string
  y: string
  logX?: boolean
  series: Series[]
}

const SIZE = { width: 760, height: 340 }
const AREA = { left: 60, right: 520, top: 44, bottom: 290 }
/** Okabe and Ito's, which the colour-blind can tell apart */
const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#555555']

export function draw({ title, x, y, logX = false, series }: Plot): string {
  const points = series.flatMap((each) => each.points)
  const xs = [...new Set(points.map(([value]) => value))].sort((a, b) => a - b)
  const xTicks = logX ? xs : ticksTo(Math.max(...xs))
  const yTicks = ticksTo(Math.max(...points.map(([, value]) => value)))
  const along = (value: number, ticks: number[], scale: (n: number) => number): number =>
    (scale(value) - scale(Math.min(...ticks))) /
    (scale(Math.max(...ticks)) - scale(Math.min(...ticks)))
  const toX = (value: number): number =>
    Math.round(
      AREA.left + (AREA.right - AREA.left) * along(value, xTicks, logX ? Math.log : Number)
    )
  const toY = (value: number): number =>
    Math.round(AREA.bottom - (AREA.bottom - AREA.top) * along(value, yTicks, Number))
  const text = (
    left: number,
    top: number,
    anchor: string,
    content: string | number,
    more = ''
  ): string =>
    `<text x="${left}" y="${top}" text-anchor="${anchor}"${more}>${content.toLocaleString('en')}</text>`

  const lines = series.flatMap(({ name, points, claimed = false }, i) => {
    const colour = COLOURS[i % COLOURS.length]
    const stroke = `fill="none" stroke="${colour}" stroke-width="2"${claimed ? ' stroke-dasharray="6 4"' : ''}`
    const row = AREA.top + 10 + 22 * i
    return [
      `<polyline points="${points.map(([a, b]) => `${toX(a)},${toY(b)}`).join(' ')}" ${stroke}/>`,
      ...(claimed ? [] : points).map(
        ([a, b]) => `<circle cx="${toX(a)}" cy="${toY(b)}" r="3" fill="${colour}"/>`
      ),
      `<path d="M${AREA.right + 20} ${row}h24" ${stroke}/>`,
      text(AREA.right + 50, row + 4, 'start', name)
    ]
  })
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${SIZE.width}" height="${SIZE.height}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(AREA.left, 24, 'start', title, ' font-size="15" font-weight="bold"'),
    ...yTicks.flatMap((tick) => [
      `<path d="M${AREA.left} ${toY(tick)}H${AREA.right}" stroke="#ddd"/>`,
      text(AREA.left - 8, toY(tick) + 4, 'end', tick)
    ]),
    ...xTicks.map((tick) => text(toX(tick), AREA.bottom + 18, 'middle', tick)),
    text((AREA.left + AREA.right) / 2, AREA.bottom + 40, 'middle', x),
    text(-(AREA.top + AREA.bottom) / 2, 18, 'middle', y, ' transform="rotate(-90)"'),
    ...lines,
    '</svg>\n'
  ].join('\n')
}

/** Round numbers from 0 to at least `max`. */
function ticksTo(max: number): number[] {
  const unit = 10 ** Math.floor(Math.log10(max / 6))
  const step = unit * ([1, 2, 5].find((factor) => 6 * unit * factor >= max) ?? 10)
  return Array.from({ length: Math.ceil(max / step) + 1 }, (_, i) => i * step)
}
