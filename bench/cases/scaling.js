// Whether an item costs more when ten times as many wait.
import { advance, useFakeTime } from '../support/fake-time.js';
import { decorated, Resistor, Throttle } from '../support/kit.js';
import { echo, inBatches, inBurst } from '../support/loads.js';
import { race } from '../support/race.js';
import { bulkhead, BURSTS, submit } from './queues.js';

/** On fake time, so that the waiting is not what is timed. */
function throttleQueue(items, options) {
  const limit = 1000;
  const burst = inBurst(decorated([Throttle({ limit, interval: '1s', ...options })], echo), items);
  async function passTime() {
    for (let started = 0; started < items; started += limit) await advance(1000);
  }
  useFakeTime();
  return { items, run: () => Promise.all([burst.run(), passTime()]) };
}

/** With no backpressure, so that all the records wait at once. */
function unawaitedPush(items, options) {
  const start = (worker) => {
    const resistor = new Resistor(worker, options);
    return async () => {
      for (let record = 0; record < items; record++) void resistor.push(record);
      await resistor.drain();
    };
  };
  return inBatches(start, items);
}

/** 10,000 values, in no order. */
const scattered = (value) => (value * 7919) % 10_000;

const scalingOf = (id, title, load, options) => ({
  id,
  title,
  target: 2,
  measure: () =>
    race(
      { '1,000,000': load(1_000_000, options), '100,000': load(100_000, options) },
      { ...BURSTS, rounds: 3 },
    ),
});

export const cases = [
  scalingOf('long-throttle', 'the queue of `@Throttle`', throttleQueue),
  scalingOf('long-bulkhead', 'the queue of `@Bulkhead`', bulkhead),
  scalingOf('long-priority', '`@Bulkhead` with 10,000 priorities', bulkhead, { priority: scattered }),
  scalingOf('long-fair', '`@Bulkhead` with 10,000 `fairBy` groups', bulkhead, { fairBy: scattered }),
  scalingOf('long-adapt', '`@Throttle` with `burst` and `adapt`', throttleQueue, {
    burst: 1000,
    adapt: true,
  }),
  scalingOf('long-push', '`push`, not awaited', unawaitedPush),
  scalingOf('long-wait', "`push` with `whenDown: 'wait'`", unawaitedPush, { whenDown: 'wait' }),
  scalingOf('long-submit', '`submit`', submit),
];
