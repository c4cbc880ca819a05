// Whether an item costs more when ten times as many wait.
import { decorated, Resistor, Throttle } from '../support/kit.js';
import { echo, inBatches, inBurst } from '../support/loads.js';
import { race } from '../support/race.js';
import { bulkhead, BURSTS, submit } from './queues.js';

/** A limit that nearly every call of a burst queues for, and that is too high for waiting to be what is timed. */
function throttleQueue(items) {
  const call = decorated([Throttle({ limit: 1000, interval: 0.001 })], echo);
  return inBurst(call, items);
}

/** With no backpressure, so that all the records wait at once. */
function unawaitedPush(items) {
  const start = (worker) => {
    const resistor = new Resistor(worker);
    return async () => {
      for (let record = 0; record < items; record++) void resistor.push(record);
      await resistor.drain();
    };
  };
  return inBatches(start, items);
}

const scalingOf = (id, title, load) => ({
  id,
  title,
  target: 2,
  measure: () => race({ '1,000,000': load(1_000_000), '100,000': load(100_000) }, BURSTS),
});

export const cases = [
  scalingOf('long-throttle', 'the queue of `@Throttle`', throttleQueue),
  scalingOf('long-bulkhead', 'the queue of `@Bulkhead`', bulkhead),
  scalingOf('long-push', '`push`, not awaited', unawaitedPush),
  scalingOf('long-submit', '`submit`', submit),
];
