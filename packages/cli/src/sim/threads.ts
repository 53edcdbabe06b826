import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import type { Run, Verdict } from './run.ts'

/** Nearly all that a run allocates is a frame, which dies young */
const resourceLimits = { maxYoungGenerationSizeMb: 192 }

/** Seeds differ a hundredfold in cost, so each thread takes its next only when it is free. */
export async function judgeInThreads(
  { name, shape }: Run,
  threads: number,
  nextSeed: () => number | undefined,
  onVerdict: (verdict: Verdict) => void
): Promise<void> {
  const start = (): Worker =>
    new Worker(new URL('./worker.js', import.meta.url), {
      workerData: { name, shape },
      resourceLimits
    })

  async function work(): Promise<void> {
    let worker: Worker | undefined
    for (let seed = nextSeed(); seed !== undefined; seed = nextSeed()) {
      worker ??= start()
      worker.postMessage(seed)
      const verdict = await once(worker, 'message').then(
        ([message]) => message as Verdict,
        (error: unknown) => {
          // Such as a run that fills the memory: that too is a finding to replay
          worker = undefined
          return { seed, failure: `Seed ${seed} ended its thread: ${String(error)}` }
        }
      )
      onVerdict(verdict)
    }
    await worker?.terminate()
  }

  await Promise.all(Array.from({ length: threads }, work))
}
