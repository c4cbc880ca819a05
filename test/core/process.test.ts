import { describe, expect, it } from '@jest/globals';
import { runProgram } from '../support/program.js';

const endsWith = (stdout, stderr = '') => ({ code: 0, signal: null, stdout, stderr });

describe('a process', () => {
  it.each([
    [false, 'false'],
    [true, 'true'],
  ])('enables an AsyncLocalStorage only for propagate (%s)', async (propagate, isEnabled) => {
    const run = await runProgram(`
      import { AsyncLocalStorage } from 'node:async_hooks';
      import { configure, UsePolicy, wrap } from 'resistor-kit';
      let isEnabled = false;
      const { run } = AsyncLocalStorage.prototype;
      AsyncLocalStorage.prototype.run = function (...args) {
        isEnabled = true;
        return run.apply(this, args);
      };
      const all = {
        coalesce: {}, debounce: 1, fallback: { value: 0 }, retry: 2, hedge: '1m',
        circuitBreaker: {}, throttle: 1, bulkhead: 1, timeout: '1m',
      };
      configure({ propagate: ${propagate}, policies: { all } });
      await wrap(async () => 1, UsePolicy('all'))();
      console.log(String(isEnabled));
    `);
    expect(run).toEqual(endsWith(`${isEnabled}\n`));
  });

  it('stays alive while its only work is a backoff wait', async () => {
    const run = await runProgram(`
      import { Retry, wrap } from 'resistor-kit';
      let calls = 0;
      const flaky = async () => { if (++calls < 3) throw new Error('down'); return calls; };
      wrap(flaky, Retry({ delay: 50 }))().then(console.log);
    `);
    expect(run).toEqual(endsWith('3\n'));
  });

  it('stays alive while calls wait in a throttle or a debounce', async () => {
    const run = await runProgram(`
      import { Debounce, Throttle, wrap } from 'resistor-kit';
      const throttled = wrap(async (text) => console.log(text), Throttle(50));
      throttled('first');
      throttled('second').then(() => wrap(async () => console.log('third'), Debounce(50))());
    `);
    expect(run).toEqual(endsWith('first\nsecond\nthird\n'));
  });

  it('exits at once when a call succeeds under a timeout of an hour', async () => {
    const run = await runProgram(`
      import { Hedge, Retry, Timeout, wrap } from 'resistor-kit';
      console.log(await wrap(async () => 'done', Timeout('1h'), Retry({ deadline: '1h' }), Hedge('1h'))());
    `);
    expect(run).toEqual(endsWith('done\n'));
  });

  it('is not held by idle state: keys, a full window, a kept result or an open circuit', async () => {
    const run = await runProgram(`
      import { CircuitBreaker, Coalesce, Throttle, wrap } from 'resistor-kit';
      const key = (id) => id;
      const breaker = CircuitBreaker({ consecutiveFailures: 1, openFor: '1h', key });
      const load = wrap(
        async (id) => { if (id === 'bad') throw new Error('down'); return id; },
        Coalesce({ ttl: '1h' }), Throttle({ interval: '1h', key }), breaker,
      );
      console.log(await load('good'), await load('bad').catch((error) => error.message));
    `);
    expect(run).toEqual(endsWith('good down\n'));
  });

  it('prints no warning after 10,000 calls at once with one signal', async () => {
    const run = await runProgram(`
      import { getEventListeners } from 'node:events';
      import { Bulkhead, Retry, Signal, Timeout, wrap } from 'resistor-kit';
      const { signal } = new AbortController();
      const load = wrap(async (signal) => 1, Signal(0), Retry(), Bulkhead(5), Timeout('1h'));
      const results = await Promise.all(Array.from({ length: 10_000 }, () => load(signal)));
      console.log(results.length, getEventListeners(signal, 'abort').length);
    `);
    expect(run).toEqual(endsWith('10000 0\n'));
  });

  it('survives the failure of a void method, which goes to the console', async () => {
    const run = await runProgram(`
      import { Debounce } from 'resistor-kit';
      class Editor { @Debounce(1) save(): void { throw new Error('disk full'); } }
      new Editor().save();
    `);
    expect(run).toEqual(endsWith('', '[resistor-kit] Editor.save failed: disk full\n'));
  });

  it('still ends on the ignored failure of an async method, as it would with no decorator', async () => {
    const run = await runProgram(`
      import { Timeout } from 'resistor-kit';
      class Editor { @Timeout() async save() { throw new Error('disk full'); } }
      new Editor().save();
    `);
    expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining('Error: disk full') });
  });

  it.each([
    ["Throttle({ interval: '1h', key: () => 'a' })", 'await call()'],
    ["Coalesce({ ttl: '1h', key: () => 'a' })", 'await call()'],
    ["Debounce({ wait: '1h', leading: true, trailing: false, key: () => 'a' })", 'await call()'],
    ["Throttle({ interval: '1h', mode: 'drop' })", 'await call()'],
    ["CircuitBreaker({ key: () => 'a' })", 'await call()'],
  ])('keeps no request context alive in what %s remembers', async (decorator, request) => {
    const run = await runProgram(
      `
      import { AsyncLocalStorage } from 'node:async_hooks';
      import { setImmediate } from 'node:timers/promises';
      import { CircuitBreaker, Coalesce, Debounce, Throttle, wrap } from 'resistor-kit';
      const storage = new AsyncLocalStorage();
      const call = (globalThis.call = wrap(async () => 1, ${decorator}));
      const context = new WeakRef({});
      storage.run(context.deref(), async () => { ${request}; });
      for (let turn = 0; turn < 3; turn++) { await setImmediate(); gc(); }
      console.log(context.deref() ? 'kept' : 'freed');
      `,
      { nodeArgs: ['--expose-gc'] },
    );
    expect(run).toEqual(endsWith('freed\n'));
  });

  it("keeps no request context alive in a queue's timer that outlives the request", async () => {
    const run = await runProgram(
      `
      import { AsyncLocalStorage } from 'node:async_hooks';
      import { setImmediate } from 'node:timers/promises';
      import { controls, Signal, Throttle, wrap } from 'resistor-kit';
      const storage = new AsyncLocalStorage();
      const call = wrap(async (signal) => 1, Signal(0), Throttle('1h'));
      await call();
      const context = new WeakRef({});
      storage.run(context.deref(), () => {
        const request = new AbortController();
        call(request.signal).catch(() => {});
        storage.run({}, () => call());
        request.abort();
      });
      for (let turn = 0; turn < 3; turn++) { await setImmediate(); gc(); }
      console.log(context.deref() ? 'kept' : 'freed', controls(call).pending);
      controls(call).cancel();
      `,
      { nodeArgs: ['--expose-gc'] },
    );
    expect(run).toEqual(endsWith('freed 1\n'));
  });

  it.each(["Debounce('1h')", "Coalesce({ key: () => 'a' })"])(
    'keeps nothing of a caller who has left a run of %s',
    async (decorator) => {
      const run = await runProgram(
        `
        import { AsyncLocalStorage } from 'node:async_hooks';
        import { setImmediate } from 'node:timers/promises';
        import { Coalesce, Debounce, Signal, wrap } from 'resistor-kit';
        const call = (globalThis.call = wrap((value, signal) => new Promise(() => {}), Signal(1), ${decorator}));
        call('first');
        const context = new WeakRef({});
        new AsyncLocalStorage().run(context.deref(), () => {
          const request = new AbortController();
          call(context.deref(), request.signal).catch(() => {});
          request.abort('gone');
        });
        for (let turn = 0; turn < 3; turn++) { await setImmediate(); gc(); }
        process.stdout.write(context.deref() ? 'kept' : 'freed', () => process.exit());
        `,
        { nodeArgs: ['--expose-gc'] },
      );
      expect(run).toEqual(endsWith('freed'));
    },
  );
});
