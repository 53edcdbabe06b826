import { plain } from './text.ts'

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, cyan: 36 }

/** A log gets a line of progress this often, where a screen gets every one */
const LOG_PROGRESS_MS = 10_000

export type Paint = (style: keyof typeof STYLES, text: string) => string

export interface Output {
  write(text: string): unknown
  isTTY?: boolean
  hasColors?(): boolean
}

/** Results go to one stream; errors and progress to the other. */
export class Terminal {
  private readonly out: Output
  private readonly err: Output
  private progressShown = false
  private loggedAt = performance.now()

  constructor(out: Output, err: Output) {
    this.out = out
    this.err = err
  }

  /** Only a TTY has `hasColors`, which honours NO_COLOR and TERM=dumb. */
  readonly paint: Paint = (style, text) =>
    this.out.hasColors?.() === true ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text

  print(...lines: string[]): void {
    this.clearProgress()
    this.out.write(`${lines.join('\n')}\n`)
  }

  /** One object on one line. */
  json(value: object): void {
    this.print(plain(JSON.stringify(value)))
  }

  /** An error's message may quote a peer or a file. */
  complain(message: string): void {
    this.clearProgress()
    this.err.write(`${message.split('\n').map(plain).join('\n')}\n`)
  }

  /** On a screen, a line that the next output replaces. */
  progress(line: string): void {
    if (this.err.isTTY === true) {
      this.err.write(`\r\x1b[K${line}`)
      this.progressShown = true
    } else if (performance.now() - this.loggedAt >= LOG_PROGRESS_MS) {
      this.err.write(`${line}\n`)
      this.loggedAt = performance.now()
    }
  }

  /** Shows that work goes on, and for how long it has. */
  async during<T>(line: string, work: Promise<T>): Promise<T> {
    let seconds = 0
    const ticker = setInterval(() => this.progress(`${line} (${++seconds} s)`), 1000)
    try {
      return await work
    } finally {
      clearInterval(ticker)
      this.clearProgress()
    }
  }

  private clearProgress(): void {
    if (this.progressShown) this.err.write('\r\x1b[K')
    this.progressShown = false
  }
}
