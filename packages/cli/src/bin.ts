#!/usr/bin/env node
import { run } from './index.ts'

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // The reader, such as `head`, has had enough. This is the status of a death by SIGPIPE.
  if (error.code === 'EPIPE') process.exit(141)
  throw error
})

process.exitCode = await run(process.argv.slice(2))
