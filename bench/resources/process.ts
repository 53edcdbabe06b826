/** Measures one overlay with one number of resources, and prints the cost as JSON. */
import { FACTORIES } from '../contestants/table.ts'
import { costOf } from './load.ts'

const [name = '', count] = process.argv.slice(2)
const load = FACTORIES[name]
if (load === undefined) throw new Error(`Name one of: ${Object.keys(FACTORIES).join(', ')}`)
console.log(JSON.stringify(await costOf(await load(), Number(count))))
