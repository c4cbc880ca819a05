// `npm start`: sends events through the application, shuts it down, and reports what reached the database.
import { resolve } from 'node:path';
import type { IncomingEvent } from './app/event.js';
import { readEventFile } from './demo/event-file.js';
import { formatReport, isClean } from './demo/report.js';
import { run } from './demo/run.js';
import { exitWith } from './exit.js';

const TYPES = ['view', 'view', 'search', 'add-to-cart', 'checkout'];

async function eventsFor(args: string[]): Promise<IncomingEvent[]> {
  const [file] = args;
  if (args.length > 1 || file?.startsWith('-'))
    throw new Error('Usage: npm start [-- events.ndjson or events.json]');
  // npm runs scripts in the package's folder, and keeps the user's in INIT_CWD.
  if (file !== undefined) return readEventFile(resolve(process.env.INIT_CWD ?? '.', file));

  const batch = Date.now().toString(36);
  return Array.from({ length: 1000 }, (_, n) => ({ id: `${batch}-${n}`, type: TYPES[n % TYPES.length] }));
}

try {
  const events = await eventsFor(process.argv.slice(2));
  const interrupt = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => interrupt.abort());

  const report = await run(events, interrupt.signal);
  console.log(formatReport(report));
  process.exitCode = isClean(report) ? 0 : 1;
} catch (error) {
  exitWith(error);
}
