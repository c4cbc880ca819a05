import { expect, it } from '@jest/globals';
import { runProgram } from '../support/program.js';

it("follows Node's mock.timers, set up as the testing page says", async () => {
  const run = await runProgram(`
    import { mock } from 'node:test';
    import { Retry, Throttle, Timeout, wrap } from 'resistor-kit';

    mock.timers.enable({ apis: ['setTimeout', 'Date'] });
    mock.method(performance, 'now', () => Date.now());
    async function advance(milliseconds: number) {
      await new Promise(setImmediate);
      mock.timers.tick(milliseconds);
      await new Promise(setImmediate);
    }

    const seconds: number[] = [];
    const hang = () => (seconds.push(Date.now() / 1000), new Promise(() => {}));
    const call = wrap(hang, Retry({ delay: '1s', jitter: 'none' }), Throttle('5s'), Timeout('1s'));
    let code;
    call().catch((error) => (code = error.code));
    for (let second = 0; second < 15; second++) await advance(1000);
    console.log(seconds.join(), code);
  `);
  expect(run).toMatchObject({ code: 0, stdout: '0,5,10 TIMEOUT\n' });
}, 60_000);
