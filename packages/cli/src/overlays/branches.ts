import type { Paint } from '../terminal.ts'

/** Hangs drawings, each a list of lines, from the line above them. */
export function drawBranches(branches: string[][], paint: Paint): string[] {
  return branches.flatMap((lines, i) => {
    const [fork, rail] = i < branches.length - 1 ? ['├─ ', '│  '] : ['└─ ', '   ']
    return lines.map((line, row) => paint('dim', row === 0 ? fork : rail) + line)
  })
}
