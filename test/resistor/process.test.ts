import { expect, it } from '@jest/globals';
import { runProgram } from '../support/program.js';

it('keeps the process alive for a buffered record, and not when idle', async () => {
  const ending = await runProgram(`
    import { RateLimiterStrategy, Resistor } from 'resistor-kit';
    const limiter = { strategy: new RateLimiterStrategy({ interval: '1h' }) };
    const rows = new Resistor((batch) => console.log(batch.join()), { autoFlush: { interval: 200 }, timeout: '1h', limiter });
    rows.tryPush('a');
    new Resistor(() => {}, { autoFlush: { interval: '1h' } });
  `);
  expect(ending).toEqual({ code: 0, signal: null, stdout: 'a\n', stderr: '' });
});

it('keeps the heap flat while pushAll feeds five million records to a slow worker', async () => {
  const { stdout, stderr } = await runProgram(
    `
    import { Resistor } from 'resistor-kit';
    const heaps = [];
    let worked = 0;
    function* records() {
      for (let id = 1; id <= 5_000_000; id++) {
        if (id % 500_000 === 0) heaps.push((gc(), process.memoryUsage().heapUsed));
        yield { id };
      }
    }
    const slowly = (batch) => new Promise((resolve) => setTimeout(resolve, 2)).then(() => (worked += batch.length));
    const rows = new Resistor(slowly, { threads: 4, buffer: { size: 2000 } });
    await rows.pushAll(records());
    await rows.close();
    console.log(JSON.stringify({ worked, megabytes: (Math.max(...heaps) - Math.min(...heaps)) / 2 ** 20 }));
    `,
    { nodeArgs: ['--expose-gc', '--max-old-space-size=64'] },
  );
  expect(stderr).toBe('');
  const { worked, megabytes } = JSON.parse(stdout);
  expect(worked).toBe(5_000_000);
  expect(megabytes).toBeLessThan(2);
});
