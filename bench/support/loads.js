// Ways to load a contender. Each checks that the work was done, so that dropping it cannot look fast.
import assert from 'node:assert/strict';

/** The work under test: as little as an async function can do, so that the library is all that is timed. */
export const echo = async (value) => value;

/** Makes each call when the one before has ended. */
export function inSequence(call, items = 2000) {
  async function run() {
    let answered = 0;
    for (let item = 0; item < items; item++) if ((await call(item)) === item) answered++;
    assert.equal(answered, items);
  }
  return { items, run };
}

/** Makes all the calls at once, and waits for every answer. */
export function inBurst(call, items = 100_000) {
  async function run() {
    const answers = new Array(items);
    for (let item = 0; item < items; item++) answers[item] = call(item);
    let answered = 0;
    for (let item = 0; item < items; item++) if ((await answers[item]) === item) answered++;
    assert.equal(answered, items);
  }
  return { items, run };
}

/** For records that get no answer. `start` is given a batch worker, and gives the function that feeds it `items`. */
export function inBatches(start, items = 100_000) {
  let worked = 0;
  const feed = start(async (batch) => void (worked += batch.length));
  async function run() {
    worked = 0;
    await feed(items);
    assert.equal(worked, items);
  }
  return { items, run };
}
