export const FIELDS = ['type', 'value', 'data'] as const

/** How much of a file's text a message quotes */
export const SHOWN_CHARACTERS = 20

export type Field = (typeof FIELDS)[number]

export type Fields = Partial<Record<Field, string>>

/** What one row of a catalogue says, why it says nothing, or why it may not say what was meant. */
export type Row = { line: number } & ({ fields: Fields } | { problem: string } | { doubt: string })

/** The field that a heading or a key stands for. Any other is ignored. */
export function fieldOf(name: string): Field | undefined {
  const plain = name.trim().toLowerCase()
  return FIELDS.find((field) => field === plain)
}
