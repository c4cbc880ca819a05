import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { processAll } from 'resistor-kit';
import { Activity } from '../app/activity.js';
import { readConfig, type Config } from '../app/config.js';
import { Database } from '../app/database.js';
import { EventWriter } from '../app/event-writer.js';
import type { IncomingEvent } from '../app/event.js';
import { openSql } from '../app/sql.js';
import { startApp } from '../app/start.js';
import { describe } from '../exit.js';
import { startUpstream, type Upstream } from '../upstream/server.js';
import { audit, readWrites } from './audit.js';
import { EventClient, EVENTS_PER_SECOND } from './event-client.js';
import { progressOf } from './progress.js';
import type { Report } from './report.js';

/** Starts the upstream and the application, sends the events until `interrupt` fires, and counts the outcome. */
export async function run(events: IncomingEvent[], interrupt: AbortSignal): Promise<Report> {
  const upstream = await startUpstream();
  // On disk, so that PGlite can be opened again after the application has closed it.
  const scratch = await mkdtemp(join(tmpdir(), 'resistor-kit-sample-'));
  try {
    const env = { ...process.env, PORT: '0', DATA_DIR: process.env.DATA_DIR || scratch };
    // A queue of its own, or it would take the events of a server that is running into its scratch database.
    const config = { ...readConfig(env, upstream.url), redisPrefix: 'sample-demo' };
    return await runWith(config, upstream, events, interrupt);
  } finally {
    upstream.close();
    await rm(scratch, { recursive: true, force: true });
  }
}

async function runWith(
  config: Config,
  upstream: Upstream,
  events: IncomingEvent[],
  interrupt: AbortSignal,
): Promise<Report> {
  const database = config.databaseUrl ? 'a PostgreSQL server' : 'PGlite';
  console.log(`Starting on ${database}, with limits and buffer in ${config.redisUrl ? 'Redis' : 'memory'}`);
  const app = await startApp(config, ['fatal', 'error', 'warn']);
  const activity = app.get(Activity).counts;
  const before = await readWrites(app.get(Database).sql, events.map(idOf));

  console.log(`Sending ${events.length} events, at up to ${EVENTS_PER_SECOND} a second`);
  const client = new EventClient(await app.getUrl());
  const showProgress = progressOf(events.length);
  const { succeeded, failed, stats } = await processAll(
    until(interrupt, events),
    (event) => client.send(event),
    {
      threads: 50,
      retry: false,
      onProgress: (progress) => showProgress(progress.succeeded + progress.failed),
    },
  );

  console.log('Shutting down'.padEnd(50));
  // A shutdown stores what is buffered in memory. What is in Redis it leaves to the next process, and there is none.
  if (config.redisUrl) await app.get(EventWriter).drain();
  await app.close();

  const sent = [...succeeded, ...failed.map(({ item }) => item)].map(idOf);
  const sql = openSql(config);
  const after = await readWrites(sql, sent).finally(() => sql.end());
  return {
    ...audit(sent, before, after),
    sent: sent.length,
    unsent: events.length - sent.length,
    refusals: failed.map(({ error }) => describe(error)),
    activity,
    upstream: upstream.counts,
    seconds: stats.elapsed / 1000,
  };
}

function* until<Item>(signal: AbortSignal, items: Item[]): Iterable<Item> {
  for (const item of items) {
    if (signal.aborted) return;
    yield item;
  }
}

function idOf(event: IncomingEvent): string {
  return String(event.id);
}
