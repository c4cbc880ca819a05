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
export const BURSTS = { rounds: 5, warmUps: 1, turnMs: 250, collect: true };

export function bulkhead(items) {
  return inBurst(decorated([Bulkhead(CONCURRENCY)], echo), items);
}

export function submit(items) {
  const resistor = new Resistor(echo, { buffer: { size: BATCH }, perRecord: true });
  return inBurst((record) => resistor.submit(record), items);
}

function awaitedPush() {
  return inBatches((worker) => {
    const resistor = new Resistor(worker, { buffer: { size: BATCH } });
    return async (items) => {
      for (let record = 0; record < items; record++) await resistor.push(record);
      await resistor.drain();
    };
  });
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
    title: 'awaited `push`',
    target: 0.8,
    measure: () => race({ ours: awaitedPush(), 'Bottleneck.Batcher': bottleneckBatcher() }),
  },
];
