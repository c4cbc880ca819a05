// From the first push until the last record is worked and gone from Redis.
import assert from 'node:assert/strict';
import { Queue, Worker } from 'bullmq';
import { DurableResistor } from '../../dist/esm/bullmq/index.js';
import { race } from '../support/race.js';
import { withRedis } from '../support/redis.js';

const BULK = 1000;
const records = Array.from({ length: 20_000 }, (_, id) => ({ id, kind: 'page-view', path: `/items/${id}` }));

function ours(connection) {
  const worked = new Set();
  const work = async (batch) => batch.forEach(({ id }) => worked.add(id));
  const resistor = new DurableResistor('batches', work, { connection });
  async function run() {
    worked.clear();
    await resistor.pushAll(records);
    await resistor.drain();
    assert.equal(worked.size, records.length);
  }
  return { items: records.length, run, close: () => resistor.close() };
}

/** Adds in bulk, works many jobs at once, and keeps neither finished jobs nor events. */
function jobForEach(connection) {
  const worked = new Set();
  const queue = new Queue('jobs', { connection, streams: { events: { maxLen: 0 } } });
  const work = async ({ data }) => void worked.add(data.id);
  const worker = new Worker('jobs', work, { connection, concurrency: 200, removeOnComplete: { count: 0 } });
  async function run() {
    worked.clear();
    let left = records.length;
    const done = new Promise((resolve) => worker.on('completed', () => --left === 0 && resolve()));
    for (let first = 0; first < records.length; first += BULK) {
      await queue.addBulk(records.slice(first, first + BULK).map((data) => ({ name: 'record', data })));
    }
    await done;
    worker.removeAllListeners('completed');
    assert.equal(worked.size, records.length);
  }
  return { items: records.length, run, close: () => Promise.all([worker.close(), queue.close()]) };
}

export const cases = [
  {
    id: 'durable',
    title: '`DurableResistor`, 20,000 records',
    target: 0.2,
    onLaterNode: 1,
    processes: 1,
    measure: () =>
      withRedis(async (connection) => {
        const contenders = { ours: ours(connection), 'BullMQ, a job each': jobForEach(connection) };
        const times = await race(contenders, { rounds: 3, warmUps: 1 });
        await Promise.all(Object.values(contenders).map(({ close }) => close()));
        return times;
      }),
  },
];
