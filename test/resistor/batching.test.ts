import { AsyncLocalStorage } from 'node:async_hooks';
import { beforeEach, describe, expect, it } from '@jest/globals';
import { ClosedError, OptionsError, QueueFullError, Resistor, events, threadIt } from 'resistor-kit';
import { advance, liveTimers, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { captureLog, range, spyWorker } from '../support/workers.js';

beforeEach(useFakeTime);

describe('assembling batches', () => {
  it('sends 100 records at once, and the rest a second after the first of them', async () => {
    const worker = spyWorker();
    const resistor = new Resistor(worker);
    for (const record of range(101)) await resistor.push(record);
    await advance(600);
    await resistor.push(101);
    await advance(5000);
    expect(worker.inputs()).toEqual([range(100), [100, 101]]);
    expect(worker.times()).toEqual([0, 1000]);
  });

  it('starts the timer afresh for each batch', async () => {
    const worker = spyWorker();
    const resistor = new Resistor(worker, { buffer: { size: 2 }, autoFlush: { interval: '100ms' } });
    await resistor.push(1);
    await advance(90);
    await resistor.push(2);
    await resistor.push(3);
    await advance(500);
    expect(worker.times()).toEqual([90, 190]);
  });

  it.each([false, 'false'])('holds a partial batch for ever with autoFlush %j', async (autoFlush: any) => {
    const worker = spyWorker();
    const resistor = new Resistor(worker, { autoFlush });
    await resistor.push(1);
    await advance(86_400_000);
    expect([worker.calls, resistor.size]).toEqual([[], 1]);
    await resistor.drain();
    expect(worker.inputs()).toEqual([[1]]);
  });

  it('holds no timer while idle', async () => {
    const resistor = new Resistor(spyWorker());
    expect(liveTimers()).toEqual([]);
    await resistor.push(1);
    expect(liveTimers()).toEqual([1000]);
    await resistor.drain();
    expect(liveTimers()).toEqual([]);
  });

  it('goes on filling a batch that is due while every thread is busy', async () => {
    const worker = spyWorker(1000);
    const resistor = new Resistor(worker, { threads: 1, autoFlush: { interval: 10 } });
    for (const record of range(5)) {
      await resistor.push(record);
      await advance(100);
    }
    await settle(resistor.drain());
    expect(worker.inputs()).toEqual([[0], [1, 2, 3, 4]]);
  });

  it('keeps each batch within maxWeight, and sends one that reaches it at once', async () => {
    const worker = spyWorker();
    const resistor = new Resistor<string>(worker, { buffer: { maxWeight: 5, weigh: (text) => text.length } });
    for (const text of ['aa', 'bb', 'cc', 'ddd', 'eeeee']) await resistor.push(text);
    expect(worker.inputs()).toEqual([['aa', 'bb'], ['cc', 'ddd'], ['eeeee']]);
  });

  it('refuses a record that is heavier than any batch may be', async () => {
    const resistor = new Resistor<string>(spyWorker(), {
      name: 'logs',
      buffer: { maxWeight: 5, weigh: (text) => text.length },
    });
    const error = new OptionsError('logs: the record weighs 6, more than the buffer.maxWeight of 5');
    await expect(resistor.push('abcdef')).rejects.toThrow(error);
    await expect(resistor.submit('abcdef')).rejects.toThrow(error);
    expect(() => resistor.tryPush('abcdef')).toThrow(error);
    expect(resistor.analytics.record.received).toBe(0);
  });

  it('refuses a record whose weight is no number', async () => {
    const resistor = new Resistor(spyWorker(), { name: 'logs', buffer: { maxWeight: 5, weigh: () => NaN } });
    await expect(resistor.push(1)).rejects.toThrow(
      "logs: buffer.weigh's result must be a number of at least 0, got NaN",
    );
  });

  it('gives the worker one record for a size of 1, and an array for a size of 1 from configuration', async () => {
    const [single, listed] = [spyWorker(), spyWorker()];
    await new Resistor(single, { buffer: { size: 1 } }).push('a');
    await new Resistor(listed, { buffer: { size: '1' } }).push('a');
    expect([single.inputs(), listed.inputs()]).toEqual([['a'], [['a']]]);
  });

  it('runs a batch in the async context of no caller', async () => {
    const storage = new AsyncLocalStorage();
    const worker = spyWorker(0, () => seen.push(storage.getStore()));
    const seen: unknown[] = [];
    const resistor = new Resistor(worker, { buffer: { size: 2 } });
    await storage.run('tenant', () => resistor.pushAll([1, 2, 3]));
    await storage.run('tenant', () => resistor.drain());
    expect(seen).toEqual([undefined, undefined]);
  });
});

describe('threads', () => {
  it('runs ten workers at once by default, and threadIt eight', async () => {
    const [ten, eight] = [spyWorker(100), spyWorker(100)];
    const resistors = [new Resistor(ten, { buffer: { size: 1 } }), threadIt(eight)];
    for (const resistor of resistors) for (const record of range(11)) resistor.tryPush(record);
    expect([ten.calls.length, eight.calls.length]).toEqual([10, 8]);
    await advance(200);
    expect([ten.inputs(), eight.inputs()]).toEqual([range(11), range(11)]);
  });

  it('never gives two running workers the same id, in whatever order they end', async () => {
    const running = new Set<number>();
    const used = new Set<number>();
    const resistor = threadIt(async (duration: number, { threadId }) => {
      expect(running.has(threadId)).toBe(false);
      running.add(threadId);
      used.add(threadId);
      await sleep(duration);
      running.delete(threadId);
    }, 3);
    await settle(Promise.all([30, 10, 20, 5, 50, 1, 7, 3].map((duration) => resistor.submit(duration))));
    expect([...used].sort()).toEqual([0, 1, 2]);
  });
});

describe('backpressure', () => {
  it('makes push wait while a full batch waits to start, each caller in its turn', async () => {
    const resistor = new Resistor(spyWorker(100), { threads: 1, buffer: { size: 2 } });
    const pushes = range(7).map((record) => watch(resistor.push(record)));
    expect(resistor.size).toBe(5);
    await settle(resistor.drain());
    expect(pushes.map(({ at }) => at)).toEqual([0, 0, 0, 100, 100, 200, 200]);
  });

  it('does not make push wait while paused, and lets go of those that were waiting', async () => {
    const resistor = new Resistor(spyWorker(100), { threads: 1, buffer: { size: 1 } });
    const pushes = [watch(resistor.push(1)), watch(resistor.push(2))];
    await advance(10);
    resistor.pause();
    pushes.push(watch(resistor.push(3)));
    await advance();
    expect(pushes.map(({ at }) => at)).toEqual([0, 10, 10]);
    await settle(resistor.close());
  });

  it('lets a worker feed its own Resistor with tryPush, also during a drain', async () => {
    const worker = spyWorker(10, ([depth]) => depth < 3 && resistor.tryPush(depth + 1));
    const resistor = new Resistor<number>(worker, { threads: 1, autoFlush: false });
    await resistor.push(0);
    await settle(resistor.drain());
    expect(worker.inputs()).toEqual([[0], [1], [2], [3]]);
  });

  it('refuses records past capacity, and says so to the scope', async () => {
    const refusals: any[] = [];
    const stop = events.on('refused', (event) => refusals.push(event));
    const resistor = new Resistor(spyWorker(), { name: 'rows', capacity: 2 });
    resistor.pause();
    expect([1, 2, 3].map((record) => resistor.tryPush(record))).toEqual([true, true, false]);
    const error = new QueueFullError('rows is full, with a capacity of 2 records');
    await expect(resistor.push(4)).rejects.toStrictEqual(error);
    await expect(resistor.submit(5)).rejects.toStrictEqual(error);
    stop();
    expect(refusals).toEqual(range(2).map(() => ({ type: 'refused', name: 'rows', error })));
    expect(resistor.clear()).toEqual([1, 2]);
  });

  it('sends a batch at capacity, when that is below the size', async () => {
    const worker = spyWorker();
    const resistor = new Resistor(worker, { capacity: 3, autoFlush: false });
    expect(await resistor.pushAll(range(6))).toBe(6);
    expect(worker.inputs()).toEqual([
      [0, 1, 2],
      [3, 4, 5],
    ]);
  });

  it('moves the oldest records to the dead letters under drop-oldest', async () => {
    captureLog();
    const worker = spyWorker();
    const resistor = new Resistor(worker, { capacity: 3, buffer: { size: 2 }, overflow: 'drop-oldest' });
    resistor.pause();
    const first = watch(resistor.submit(0));
    expect([1, 2, 3, 4, 5].map((record) => resistor.tryPush(record))).not.toContain(false);
    await resistor.close();
    expect(first.error).toBeInstanceOf(QueueFullError);
    expect(resistor.deadLetters.list()).toMatchObject(
      [1, 2].map((record) => ({
        record,
        reason: 'overflow',
        attempts: 0,
        uncertain: false,
        error: { code: 'QUEUE_FULL' },
      })),
    );
    expect(worker.inputs()).toEqual([[3], [4, 5]]);
  });
});

describe('pushAll', () => {
  function* counted(count, seen) {
    for (const record of range(count)) yield (seen.pulled = record + 1) - 1;
  }
  async function* streamed(count, seen) {
    yield* counted(count, seen);
  }

  it.each([counted, streamed])('reads no further ahead than one batch: %p', async (source) => {
    const seen = { pulled: 0 };
    const worker = spyWorker(100);
    const resistor = new Resistor(worker, { threads: 1, buffer: { size: 10 } });
    const feeding = watch(resistor.pushAll(source(95, seen)));
    await advance(50);
    expect(seen.pulled).toBe(21);
    await advance(2000);
    expect(feeding.value).toBe(95);
    expect(worker.inputs().flat()).toEqual(range(95));
  });

  it('waits through a pause instead of overflowing', async () => {
    const worker = spyWorker();
    const resistor = new Resistor(worker, { capacity: 4, buffer: { size: 2 }, overflow: 'drop-oldest' });
    resistor.pause();
    const feeding = watch(resistor.pushAll(range(10)));
    await advance(5000);
    expect([feeding.status, resistor.size]).toEqual(['pending', 2]);
    resistor.resume();
    await advance();
    expect(worker.inputs().flat()).toEqual(range(10));
  });

  it('rejects when the Resistor closes under it, and accounts for each record that it took', async () => {
    captureLog();
    const worker = spyWorker(100);
    const resistor = new Resistor(worker, { threads: 1, buffer: { size: 2 } });
    const feeding = watch(resistor.pushAll(range(10)));
    await settle(resistor.close());
    expect(feeding.error).toStrictEqual(
      new ClosedError(
        'worker closed when 5 records had been taken from the source: the last is a dead letter',
      ),
    );
    expect(worker.inputs().flat()).toEqual(range(4));
    expect(resistor.deadLetters.list()).toMatchObject([{ record: 4, reason: 'shutdown', uncertain: false }]);
    expect(resistor.analytics.record).toMatchObject({ received: 5, succeeded: 4, dead: 1, working: 0 });
    await expect(resistor.pushAll([])).rejects.toBeInstanceOf(ClosedError);
  });

  it.each(['text', 5, null, {}])('refuses %j as a source', async (source: any) => {
    await expect(new Resistor(spyWorker(), { name: 'rows' }).pushAll(source)).rejects.toThrow(
      /^rows: the records must be a list, an iterable or an async iterable, got /,
    );
  });
});
