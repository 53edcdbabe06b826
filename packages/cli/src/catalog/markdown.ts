/** Finds a catalogue that was copied from a chat or a README together with its Markdown fence. */

/** Three or more backticks or tildes, and the name of a language if the fence opens a block */
const FENCE = /^\s*(`{3,}|~{3,})\s*([\w-]*)\s*$/

export interface CodeBlock {
  content: string
  /** How many lines of the file come before the content */
  linesBefore: number
  /** The first line after the block that is not blank, if there is one */
  firstLineAfter: number | undefined
}

/**
 * The one fenced block that holds a catalogue. There is none if a catalogue begins before the first
 * fence, because the fence is then part of its data.
 */
export function findCodeBlock(
  text: string,
  isCatalog: (text: string) => boolean
): CodeBlock | undefined {
  const lines = text.split('\n')
  const findLine = (from: number, test: (line: string) => boolean): number => {
    let index = from
    while (index < lines.length && !test(lines[index] ?? '')) index++
    return index
  }
  const isFence = (line: string): boolean => FENCE.test(line)

  let open = findLine(0, isFence)
  if (open === lines.length || isCatalog(lines.slice(0, open).join('\n'))) return undefined
  const blocks: CodeBlock[] = []
  while (open < lines.length) {
    const [, marks = ''] = FENCE.exec(lines[open] ?? '') ?? []
    const close = findLine(open + 1, (line) => isFence(line) && line.trim().startsWith(marks))
    const after = findLine(close + 1, (line) => line.trim() !== '')
    const content = lines.slice(open + 1, close).join('\n')
    const firstLineAfter = after < lines.length ? after + 1 : undefined
    if (isCatalog(content)) blocks.push({ content, linesBefore: open + 1, firstLineAfter })
    open = findLine(close + 1, isFence)
  }
  const [block, another] = blocks
  if (block === undefined || another === undefined) return block
  throw new Error(
    `It has Markdown code blocks at lines ${block.linesBefore} and ${another.linesBefore}. Put each in a file of its own`
  )
}
