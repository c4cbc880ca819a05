import { setImmediate } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { Bulkhead, wrap } from 'resistor-kit';
import { times } from '../limits.js';

const KINDS = 10_000;
const ids = times(2 * KINDS, (id) => id);

/** Makes the calls behind one that runs, and gives the order in which they started. */
async function orderOf(options, calls: number[]) {
  const ran: number[] = [];
  const call = wrap(async (id: number) => void ran.push(id), Bulkhead({ concurrency: 1, ...options }));
  await Promise.all([-1, ...calls].map((id) => call(id)));
  return ran.slice(1);
}

it('starts the calls of 10,000 priorities in order', async () => {
  const priority = (id: number) => (id * 7919) % KINDS;
  expect(await orderOf({ priority }, ids)).toEqual(ids.toSorted((a, b) => priority(b) - priority(a)));
}, 60_000);

it('gives 10,000 groups their turns', async () => {
  const rounds = [0, 1].flatMap((round) => ids.filter((id) => id % 2 === round));
  expect(await orderOf({ fairBy: (id: number) => id >> 1 }, ids)).toEqual(rounds);
}, 60_000);

it('forgets the groups and priorities that have no call, while others still wait', async () => {
  // Long keys, so that those which were kept would show in the heap: 50 MB in all.
  const fairBy = (id: number) => `${id},`.padEnd(50_000, 'x').toUpperCase();
  const call = wrap(
    async (_id: number, until?: Promise<unknown>) => until,
    Bulkhead({ concurrency: 1, fairBy, priority: (id: number) => id }),
  );
  const heapUsed = async () => (await setImmediate(), globalThis.gc!(), process.memoryUsage().heapUsed);
  let release!: () => void;
  const blocked = new Promise<void>((resolve) => (release = resolve));

  const before = await heapUsed();
  const served = times(1000, (id) => call(id + 1));
  const waiting = times(2, () => call(0, blocked));
  await Promise.all(served);
  expect((await heapUsed()) - before).toBeLessThan(15e6);
  release();
  await Promise.all(waiting);
}, 60_000);
