/** A thread that answers each seed with its verdict. */
import { parentPort, workerData } from 'node:worker_threads'
import { entryOf, overlays } from '../overlays/registry.ts'
import { judge, type Run } from './run.ts'

const { name, shape } = workerData as Pick<Run, 'name' | 'shape'>
const { adapter } = entryOf(overlays, name)

parentPort?.on('message', (seed: number) => {
  parentPort?.postMessage(judge({ overlay: adapter, seed, ...shape }))
})
