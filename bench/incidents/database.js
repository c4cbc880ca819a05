// A database is away under a stream of records. `protect(insert)` gives the function that takes one record.
import Bottleneck from 'bottleneck';
import PQueue from 'p-queue';
import pRetry from 'p-retry';
import { MINUTE, now, SECOND, sleep, WorkerPool } from '../../test/simulation/index.js';
import { configure, Resistor } from '../support/kit.js';
import { grid } from './trial.js';

const AWAY = { from: 5 * SECOND, to: 5 * SECOND + 2 * MINUTE };
const STREAM_ENDS = AWAY.to + 5 * SECOND;
const DUE = AWAY.to + 30 * SECOND;
/** Later than the last retry of any contender that gives up. */
const LOST_AFTER = 20 * MINUTE;
const TICK = 100;

const isAway = () => now() >= AWAY.from && now() < AWAY.to;

async function run(protect, { rate, latency }) {
  const connections = new WorkerPool({ workers: 10, work: 20 * latency });
  const stored = new Set();
  let lastStoredAt = 0;
  const push = protect(async (batch) => {
    await (isAway() ? sleep(latency) : connections.request());
    if (isAway()) throw Object.assign(new Error('connect ECONNREFUSED'), { code: 'ECONNREFUSED' });
    for (const record of batch) stored.add(record);
    lastStoredAt = now();
  });

  let made = 0;
  while (now() < STREAM_ENDS) {
    await sleep(TICK);
    while (made < (500 * rate * now()) / SECOND) push(made++);
  }
  await sleep(DUE - now());
  const done = stored.size / made;
  while (stored.size < made && now() < LOST_AFTER) await sleep(SECOND);
  return { done, lost: 1 - stored.size / made, aside: (lastStoredAt - AWAY.to) / SECOND };
}

/** Gives each batch to `write`. A batch that it gives up on shows as records lost. */
function batched(write) {
  const batcher = new Bottleneck.Batcher({ maxTime: 1000, maxSize: 100 });
  batcher.on('batch', (batch) => void write(batch).catch(() => {}));
  return (record) => void batcher.add(record);
}

const retriesForEver = ({ concurrency, maxTimeout }) => ({
  name: "Bottleneck's Batcher with p-queue and p-retry",
  given: `batches of 100, ${concurrency} at once, \`retries: Infinity\`, \`maxTimeout: ${maxTimeout}\``,
  protect(insert) {
    const queue = new PQueue({ concurrency });
    return batched((batch) =>
      queue.add(() => pRetry(() => insert(batch), { retries: Infinity, maxTimeout })),
    );
  },
});

export const databaseAway = {
  id: 'database-away',
  title: 'A database is away',
  story:
    '500 records a second go to a database that refuses connections for two minutes. A batch takes it 20 ms.',
  figures: {
    done: 'records stored within 30 s of its return',
    lost: 'records lost',
    aside: 'time from its return to the last record, s',
  },
  run,
  ours: {
    given: "`new Resistor(insert, { whenDown: 'wait' })`",
    protect(insert) {
      configure({ logger: false });
      const resistor = new Resistor(insert, { whenDown: 'wait' });
      return (record) => void resistor.push(record);
    },
  },
  readme: {
    name: "Bottleneck's Batcher with p-retry",
    given: "batches of 100, and p-retry's defaults",
    protect: (insert) => batched((batch) => pRetry(() => insert(batch))),
  },
  tuned: [retriesForEver({ concurrency: 10, maxTimeout: 1000 })],
  candidates: grid({ concurrency: [1, 10], maxTimeout: [1000, 30_000] }).map(retriesForEver),
};
