import { describe, expect, it } from '@jest/globals';
import { runProgram } from '../../support/program.js';

async function outputOf(body: string) {
  const source = `
    import { setTimeout as pause } from 'node:timers/promises';
    import { controls, Debounce, wrap } from 'resistor-kit';
    const heap = async () => (await pause(1), gc(), gc(), process.memoryUsage().heapUsed / 1e6);
    ${body}`;
  const { code, stdout, stderr } = await runProgram(source, { nodeArgs: ['--expose-gc'] });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return JSON.parse(stdout);
}

describe('the memory of @Debounce', () => {
  it('stays flat over many keys, each used once', async () => {
    const growth = await outputOf(`
      const save = wrap(async (id) => id, Debounce({ wait: 0, key: (id) => id }));
      const before = await heap();
      for (let round = 0; round < 100; round++) {
        await Promise.all(Array.from({ length: 1000 }, (_, index) => save(round * 1000 + index)));
      }
      console.log((await heap()) - before + controls(save).pending);`);
    expect(growth).toBeLessThan(5);
  });
});
