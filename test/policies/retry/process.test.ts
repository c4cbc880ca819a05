import { describe, expect, it } from '@jest/globals';
import { runProgram } from '../../support/program.js';

describe('a process', () => {
  it('stays alive through a backoff, and finishes', async () => {
    const ended = await runProgram(`
      import { retry } from 'resistor-kit';
      const work = ({ attempt }) => (attempt < 3 ? Promise.reject(new Error()) : attempt);
      retry(work, { delay: 50 }).then((attempt) => console.log('done at ' + attempt));
    `);
    expect(ended).toEqual({ code: 0, signal: null, stdout: 'done at 3\n', stderr: '' });
  });

  it('exits at once after a success under limits of an hour, or an abort in a wait of an hour', async () => {
    const ended = await runProgram(`
      import { Retry, retry, Timeout, wrap } from 'resistor-kit';
      const limited = wrap(async () => 'done', Timeout('1h'), Retry({ timeout: '1h', deadline: '1h', budget: {} }));
      console.log(await limited());

      const controller = new AbortController();
      setTimeout(() => controller.abort('stopped'), 10);
      await retry(() => Promise.reject(new Error()), { delay: '1h', signal: controller.signal }).catch(console.log);
    `);
    expect(ended).toEqual({ code: 0, signal: null, stdout: 'done\nstopped\n', stderr: '' });
  });

  it('keeps a flat heap through an endless retry', async () => {
    const source = `
      import { retry } from 'resistor-kit';
      const heaps = [];
      const work = ({ attempt }) => {
        if (attempt % 20_000 === 0) gc(), heaps.push(process.memoryUsage().heapUsed);
        if (heaps.length < 4) throw { attempt };
      };
      await retry(work, { attempts: Infinity, delay: 0, timeout: '1h', signal: new AbortController().signal });
      console.log(String(heaps[3] - heaps[0]));
    `;
    const { code, stdout } = await runProgram(source, { nodeArgs: ['--expose-gc'] });
    expect(code).toBe(0);
    expect(parseInt(stdout)).toBeLessThan(1_000_000);
  });
});
