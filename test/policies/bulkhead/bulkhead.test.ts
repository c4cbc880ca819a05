import { AsyncLocalStorage } from 'node:async_hooks';
import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  Bulkhead,
  CancelledError,
  configure,
  controls,
  Hedge,
  OptionsError,
  QueueFullError,
  Retry,
  Signal,
  snapshot,
  Timeout,
  wrap,
} from 'resistor-kit';
import { advance, liveTimers, settle, sleep, useFakeTime, watch } from '../../support/time.js';
import { byKey, guarded, heard, times } from '../limits.js';

beforeEach(useFakeTime);

describe('slots', () => {
  it('are 10 by default', async () => {
    const { call, starts } = guarded(Bulkhead());
    await settle(Promise.all(times(11, () => call({ takes: 100 }))));
    expect(starts).toEqual([...times(10, () => 0), 100]);
  });

  it('go to waiting calls in order, as each comes free', async () => {
    const { call, starts, ran } = guarded(Bulkhead('2'));
    const results = await settle(Promise.all([100, 30, 30, 50, 1].map((takes, id) => call({ id, takes }))));
    expect(starts).toEqual([0, 0, 30, 60, 100]);
    expect([ran, results]).toEqual(times(2, () => [0, 1, 2, 3, 4]));
  });

  it('are freed by a failure, even one thrown before there is a promise', async () => {
    const error = new Error('at once');
    const call = wrap((): Promise<void> => {
      throw error;
    }, Bulkhead(1));
    expect(await Promise.allSettled(times(3, () => call()))).toEqual(
      times(3, () => ({ status: 'rejected', reason: error })),
    );
    expect(snapshot().queues).toMatchObject([{ running: 0, waiting: 0 }]);
  });

  it('serve a long queue without a timer or a deep stack', async () => {
    const { call, ran } = guarded(Bulkhead(1));
    const all = Promise.all(times(20_000, () => call()));
    expect(liveTimers()).toEqual([]);
    await all;
    expect(ran).toHaveLength(20_000);
  });

  it.each([
    ['above', () => [Timeout(10), Bulkhead(1)]],
    ['below', () => [Bulkhead(1), Timeout(10)]],
    ["in a retry's options", () => [Bulkhead(1), Retry({ attempts: 1, timeout: 10 })]],
  ])('are held until the work really ends, with a timeout %s', async (_, stack) => {
    const { call } = guarded(...stack());
    const slow = watch(call({ takes: 100 }));
    await advance(99);
    expect(slow).toMatchObject({ at: 10, error: { code: 'TIMEOUT' } });
    expect(snapshot().queues).toMatchObject([{ running: 1 }]);
    await advance(1);
    expect(snapshot().queues).toMatchObject([{ running: 0 }]);
  });

  it('are held until the work of an aborted call ends', async () => {
    const { call, starts } = guarded(Signal(1), Bulkhead(1));
    const controller = new AbortController();
    watch(call({ takes: 100 }, controller.signal));
    controller.abort();
    await settle(call());
    expect(starts).toEqual([0, 100]);
  });

  it('are held until the loser of a hedge ends', async () => {
    const lengths = [100, 5];
    const call = wrap(() => sleep(lengths.shift()), Bulkhead(1), Hedge(10));
    await settle(call());
    expect([performance.now(), snapshot().queues[0]!.running]).toEqual([15, 1]);
    await advance(85);
    expect(snapshot().queues[0]!.running).toBe(0);
  });

  it('are not held by one attempt for the work that another left behind', async () => {
    const lengths = [1000, 5];
    const call = wrap(() => sleep(lengths.shift()), Retry({ delay: 0 }), Bulkhead(2), Timeout(10));
    await settle(call());
    await advance();
    expect(snapshot().queues[0]!.running).toBe(1);
    await advance(1000);
    expect(snapshot().queues[0]!.running).toBe(0);
  });
});

describe('the queue', () => {
  it.each([0, 2])('refuses the call after a maxQueue of %d', async (maxQueue) => {
    const seen = heard('refused');
    const { call, ran } = guarded(Bulkhead({ concurrency: 1, maxQueue }));
    const accepted = Promise.all(times(1 + maxQueue, () => call({ takes: 10 })));
    const error = await call().catch((error) => error);
    expect(error).toEqual(new QueueFullError(`work: the queue is full, with a maxQueue of ${maxQueue}`));
    expect(seen).toEqual([{ type: 'refused', name: 'work', error }]);
    await settle(accepted);
    expect(ran).toHaveLength(1 + maxQueue);
  });

  it('refuses a call that has waited for queueTimeout, and times the next from its own arrival', async () => {
    const seen = heard('refused');
    const { call, starts } = guarded(Bulkhead({ concurrency: 1, queueTimeout: '50ms' }));
    watch(call({ takes: 70 }));
    const early = watch(call());
    await advance(30);
    await settle(call());
    const error = new QueueFullError('work: no slot came free within 50 ms');
    expect(early).toMatchObject({ at: 50, error });
    expect(seen).toEqual([{ type: 'refused', name: 'work', error }]);
    expect(starts).toEqual([0, 70]);
  });

  it('lets an aborted call leave from the middle', async () => {
    const { call, ran } = guarded(Signal(1), Bulkhead(1));
    const controller = new AbortController();
    const calls = times(4, (id) => watch(call({ id, takes: 10 }, id === 2 ? controller.signal : undefined)));
    controller.abort('gone');
    await advance(30);
    expect(calls[2]).toMatchObject({ error: 'gone', at: 0 });
    expect(ran).toEqual([0, 1, 3]);
  });

  it('is not disturbed by the abort of a call that has left it', async () => {
    const { call, ran } = guarded(Signal(1), Bulkhead(1));
    const controller = new AbortController();
    times(3, (id) => watch(call({ id, takes: 10 }, id === 1 ? controller.signal : undefined)));
    await advance(15);
    controller.abort();
    expect(controls(call).pending).toBe(1);
    await advance(15);
    expect(ran).toEqual([0, 1, 2]);
  });

  it('runs calls from three contexts behind one slot each in its own', async () => {
    const tenant = new AsyncLocalStorage();
    const whose = wrap(async () => tenant.getStore(), Bulkhead(1));
    expect(await Promise.all(['a', 'b', 'c'].map((name) => tenant.run(name, whose)))).toEqual([
      'a',
      'b',
      'c',
    ]);
  });

  it('is counted and cancelled through controls, which leave running calls alone', async () => {
    const { call } = guarded(Bulkhead(1));
    const [running, waiting] = times(2, (id) => watch(call({ id, takes: 10 })));
    expect(controls(call).pending).toBe(1);
    controls(call).cancel();
    await advance(10);
    expect(running).toMatchObject({ value: 0, at: 10 });
    expect(waiting!.error).toBeInstanceOf(CancelledError);
  });
});

describe('whose slots they are', () => {
  it('gives each key its own, and forgets a key only once it is idle', async () => {
    const { call } = guarded(Bulkhead({ concurrency: 1, key: byKey }));
    const all = Promise.all([call({ key: 1, takes: 6000 }), call({ key: 1 }), call({ key: '1' })]);
    await advance(5000);
    expect(snapshot().queues).toEqual([{ name: 'work', key: 1, kind: 'bulkhead', waiting: 1, running: 1 }]);
    await settle(all);
    await advance(5000);
    expect(snapshot().queues).toEqual([]);
  });

  it('shares them among the methods that name a policy, which must agree on their number', async () => {
    configure({ policies: { db: { bulkhead: 1 } } });
    const [reads, writes] = times(2, () => guarded(Bulkhead({ policy: 'db' })));
    await settle(Promise.all([reads!.call({ takes: 10 }), writes!.call()]));
    expect(writes!.starts).toEqual([10]);
    await expect(guarded(Bulkhead({ policy: 'db', concurrency: 2 })).call()).rejects.toThrow(
      /has concurrency 2, .* shares the policy "db"/,
    );
  });
});

it('refuses a concurrency of 0', async () => {
  await expect(guarded(Bulkhead(0)).call()).rejects.toEqual(
    new OptionsError('work: bulkhead.concurrency must be a whole number of at least 1, got 0'),
  );
});
