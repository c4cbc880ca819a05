import { expect, it } from '@jest/globals';
import { runProgram } from '../support/program.js';

it.each([
  'Throttle({ key })',
  "Throttle({ key, mode: 'drop' })",
  'Bulkhead({ key })',
  'CircuitBreaker({ key })',
])('gives back the memory of 200,000 keys, each used once, under %s', async (decorator) => {
  // In a process of its own, whose heap holds nothing else. Its clock runs a millisecond for each call.
  const { stdout, stderr } = await runProgram(
    `
    import { Bulkhead, CircuitBreaker, snapshot, Throttle, wrap } from 'resistor-kit';
    let time = 0;
    const timers = [];
    performance.now = () => time;
    globalThis.setTimeout = (callback) => timers.push(callback);
    const heap = () => (gc(), process.memoryUsage().heapUsed);

    const key = (id) => id;
    const call = wrap(async (id) => id, ${decorator});
    await call('warm');
    const before = heap();
    for (; time < 200_000; time++) await call('user-' + time);
    for (let sweeps = 0; timers.length > 0 && sweeps < 100; sweeps++) {
      time += 60_000;
      timers.shift()();
    }
    const { queues, circuits } = snapshot();
    console.log(JSON.stringify({ grown: heap() - before, left: queues.length + circuits.length + timers.length }));
    await call('still in use');
    `,
    { nodeArgs: ['--expose-gc'] },
  );
  expect(stderr).toBe('');
  const { grown, left } = JSON.parse(stdout);
  expect(left).toBe(0);
  // Less than one pointer for each key. `npm run bench -- heap` uses a million.
  expect(grown).toBeLessThan(1_000_000);
});
