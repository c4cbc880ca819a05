// What one item pays when very many come at once. Every queue lives for the whole race, so fastq's pool is warm.
import Bottleneck from 'bottleneck';
import DataLoader from 'dataloader';
import fastq from 'fastq';
import pLimit from 'p-limit';
import PQueue from 'p-queue';
import { Bulkhead, decorated, Resistor } from '../support/kit.js';
import { echo, inBatches, inBurst } from '../support/loads.js';
import { race } from '../support/race.js';

const CONCURRENCY = 10;
const BATCH = 100;

/** Long turns, so that little of a contender's garbage is left to the next. */
export const BURSTS = { rounds: 5, warmUps: 1, turnMs: 500 };

export function bulkhead(items, options) {
  return inBurst(decorated([Bulkhead({ concurrency: CONCURRENCY, ...options })], echo), items);
}

export function submit(items) {
  const resistor = new Resistor(echo, { buffer: { size: BATCH }, perRecord: true });
  return inBurst((record) => resistor.submit(record), items);
}

function push(awaitEvery) {
  return inBatches((worker) => {
    const resistor = new Resistor(worker, { buffer: { size: BATCH } });
    return async (items) => {
      for (let record = 1; record <= items; record++) {
        const room = resistor.push(record);
        if (record % awaitEvery === 0) await room;
      }
      await resistor.drain();
    };
  });
}

/** The least that awaiting each record can cost: the loop of `push(1)`, with no library in it. */
function awaitAlone(items = 100_000) {
  const resolved = Promise.resolve();
  async function run() {
    for (let record = 1; record <= items; record++) await resolved;
  }
  return { items, run };
}

/** Its promise resolves when the batch is sent, so awaiting each record would never fill one. */
function bottleneckBatcher() {
  return inBatches((worker) => {
    const batcher = new Bottleneck.Batcher({ maxSize: BATCH, maxTime: 1000 });
    batcher.on('batch', worker);
    return async (items) => {
      for (let record = 1; record <= items; record++) {
        const sent = batcher.add(record);
        if (record % BATCH === 0) await sent;
      }
    };
  });
}

export const cases = [
  {
    id: 'bulkhead',
    title: '`@Bulkhead`, burst of 100,000',
    target: 1,
    measure() {
      const fast = fastq.promise(echo, CONCURRENCY);
      const limit = pLimit(CONCURRENCY);
      const queue = new PQueue({ concurrency: CONCURRENCY });
      return race(
        {
          ours: bulkhead(),
          fastq: inBurst((value) => fast.push(value)),
          'p-limit': inBurst((value) => limit(echo, value)),
          'p-queue': inBurst((value) => queue.add(() => echo(value))),
        },
        BURSTS,
      );
    },
  },
  {
    id: 'priority',
    title: '`@Bulkhead` with `priority`, burst of 10,000',
    target: 0.5,
    // A smaller burst than the others, because p-queue inserts into an array and would take quadratic time.
    measure() {
      const items = 10_000;
      const priority = (value) => value % 10;
      const queue = new PQueue({ concurrency: CONCURRENCY });
      const add = (value) => queue.add(() => echo(value), { priority: priority(value) });
      return race({ ours: bulkhead(items, { priority }), 'p-queue': inBurst(add, items) }, BURSTS);
    },
  },
  {
    id: 'submit',
    title: '`submit`, burst of 100,000',
    target: 1,
    measure() {
      const loader = new DataLoader(echo, { cache: false, maxBatchSize: BATCH });
      return race({ ours: submit(), dataloader: inBurst((key) => loader.load(key)) }, BURSTS);
    },
  },
  {
    id: 'push',
    title: '`push`, each awaited',
    measure: () => race({ ours: push(1), 'Bottleneck.Batcher': bottleneckBatcher() }),
  },
  {
    id: 'await',
    title: 'the `await` alone, with no `push`',
    measure: () => race({ ours: awaitAlone(), 'Bottleneck.Batcher': bottleneckBatcher() }),
  },
  {
    id: 'push-100',
    title: '`push`, every hundredth awaited',
    target: 1,
    measure: () => race({ ours: push(BATCH), 'Bottleneck.Batcher': bottleneckBatcher() }),
  },
];
