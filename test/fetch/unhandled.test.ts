import { expect, it } from '@jest/globals';
import { runProgram } from '../support/program.js';

/** Starts two requests in a context that times out, and awaits only the first. */
const leaveSecond = (second: string) =>
  runProgram(`
    import { createFetch, withContext } from 'resistor-kit';
    const hanging = createFetch({ fetch: () => new Promise(() => {}) });
    const broken = createFetch({ fetch: () => Promise.reject(new Error('broken')) });
    await withContext({ timeout: 1000 }, async () => {
      const first = hanging('http://127.0.0.1/a');
      ${second}('http://127.0.0.1/b');
      await first;
    }).catch(({ code }) => console.log(code));`);

it('leaves no unhandled rejection for a request that its context aborted', async () => {
  expect(await leaveSecond('hanging')).toMatchObject({ code: 0, stdout: 'TIMEOUT\n', stderr: '' });
});

it('does not hide another failure that nobody handles', async () => {
  expect(await leaveSecond('broken')).toMatchObject({ code: 1, stderr: expect.stringContaining('broken') });
});
