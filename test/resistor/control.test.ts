import { beforeEach, describe, expect, it } from '@jest/globals';
import { CancelledError, ClosedError, Resistor, events, snapshot } from 'resistor-kit';
import { advance, liveTimers, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { captureLog, failWith, range, spyWorker } from '../support/workers.js';

const boom = new Error('boom');
const slowRetry = { delay: 1000, jitter: 'none' } as const;

function loaded(worker, count, options = {}) {
  const resistor = new Resistor<number>(worker, {
    name: 'rows',
    threads: 1,
    buffer: { size: 2 },
    ...options,
  });
  for (const record of range(count)) resistor.tryPush(record);
  return resistor;
}

beforeEach(() => {
  useFakeTime();
  captureLog();
});

describe('flush and drain', () => {
  it('sends a partial batch, and waits for it only when asked', async () => {
    const resistor = loaded(spyWorker(100), 3);
    const flushes = [watch(resistor.flush()), watch(resistor.flush({ waitForWorker: true }))];
    [3, 4, 5].forEach((record) => resistor.tryPush(record));
    await settle(resistor.drain());
    expect(flushes.map(({ at }) => at)).toEqual([0, 200]);
  });

  it('waits for a batch that is already running', async () => {
    const resistor = loaded(spyWorker(100), 2);
    const waits = [resistor.drain(), resistor.flush({ waitForWorker: true }), resistor.close()].map(watch);
    await advance(100);
    expect(waits.map(({ at }) => at)).toEqual([100, 100, 100]);
  });

  it('resolves at once when there is nothing to do', async () => {
    const worker = spyWorker();
    const resistor = loaded(worker, 0);
    await Promise.all([resistor.drain(), resistor.flush({ waitForWorker: true }), resistor.close()]);
    expect(worker.calls).toEqual([]);
  });

  it('refuses options that it does not know', async () => {
    const resistor = loaded(spyWorker(), 0);
    await expect(resistor.flush({ wait: true } as any)).rejects.toThrow('rows: flush.wait is not an option');
    await expect(resistor.close({ timeout: 'soon' })).rejects.toThrow(
      'rows: close.timeout must be a duration',
    );
    expect(resistor.tryPush(1)).toBe(true);
    await resistor.close();
  });
});

describe('pause', () => {
  it('starts no batch and no retry until resume, and a drain waits through it', async () => {
    const worker = spyWorker(
      10,
      (_batch, { attempt }) => worker.calls.length === 1 && attempt === 1 && failWith(boom)(),
    );
    const resistor = loaded(worker, 3, { retry: slowRetry });
    resistor.pause();
    const drained = watch(resistor.drain());
    await advance(5000);
    resistor.resume();
    await advance(100);
    expect(worker.times()).toEqual([0, 5000, 5010]);
    expect(drained.at).toBe(5020);
  });
});

describe('clear', () => {
  it('gives back in order what is not inside a worker, and rejects its submits', async () => {
    const worker = spyWorker(100);
    const resistor = loaded(worker, 4);
    const submitted = watch(resistor.submit(4));
    void resistor.submit(5);
    const flushed = watch(resistor.flush({ waitForWorker: true }));
    expect(resistor.clear()).toEqual([2, 3, 4, 5]);
    await settle(resistor.drain());
    expect(submitted.error).toStrictEqual(new CancelledError('rows: the record was cleared'));
    expect([worker.inputs(), flushed.at]).toEqual([[[0, 1]], 100]);
    expect(resistor.analytics.record).toMatchObject({ received: 6, succeeded: 2, cleared: 4, dead: 0 });
  });

  it('takes a batch out of its retry wait, and frees the thread', async () => {
    const worker = spyWorker(0, failWith(boom));
    const resistor = loaded(worker, 3, { retry: slowRetry });
    await advance(10);
    expect(resistor.clear()).toEqual([0, 1, 2]);
    await resistor.drain();
    expect([liveTimers(), worker.calls.length, resistor.deadLetters.size]).toEqual([[], 1, 0]);
  });

  it('leaves records to a worker that has timed out and still runs', async () => {
    const resistor = loaded(spyWorker(500), 2, { timeout: 100, retry: slowRetry });
    await advance(200);
    expect(resistor.clear()).toEqual([]);
    await advance(400);
    expect(resistor.clear()).toEqual([0, 1]);
  });
});

describe('close', () => {
  it('drains even if paused, and refuses new records', async () => {
    const worker = spyWorker(10);
    const resistor = loaded(worker, 0);
    resistor.pause();
    await resistor.push(1);
    const closing = resistor.close();
    resistor.pause();
    const error = new ClosedError('rows is closed, and takes no more records');
    await expect(resistor.push(2)).rejects.toStrictEqual(error);
    await expect(resistor.submit(2)).rejects.toStrictEqual(error);
    expect(resistor.tryPush(2)).toBe(false);
    await settle(closing);
    expect(worker.inputs()).toEqual([[1]]);
  });

  it('dead-letters what its timeout cuts off, as uncertain where a worker had it', async () => {
    let signal!: AbortSignal;
    const worker = spyWorker(0, (_batch, context) => ((signal = context.signal), sleep(500)));
    const resistor = loaded(worker, 3);
    const submitted = watch(resistor.submit(3));
    const closing = watch(resistor.close({ timeout: '100ms' }));
    await advance(1000);
    expect(closing.at).toBe(100);
    const error = new ClosedError('rows closed before the record was done');
    expect([signal.reason, submitted.error]).toStrictEqual([error, error]);
    const inWorker = new ClosedError('rows closed while a worker had the record, and may have done it');
    expect(resistor.deadLetters.list()).toMatchObject([
      { record: 0, reason: 'shutdown', error: inWorker, uncertain: true },
      { record: 1, reason: 'shutdown', error: inWorker, uncertain: true },
      { record: 2, reason: 'shutdown', error, uncertain: false },
    ]);
    expect(resistor.analytics.record).toMatchObject({ succeeded: 0, dead: 4, working: 0 });
  });

  it('ends a retry wait at its timeout, and leaves no timer', async () => {
    const resistor = loaded(failWith(boom), 1, { retry: slowRetry });
    await settle(resistor.close({ timeout: 100 }));
    expect(resistor.deadLetters.list()).toMatchObject([
      { reason: 'shutdown', attempts: 1, uncertain: false },
    ]);
    expect(liveTimers()).toEqual([]);
  });

  it.each([
    ['deregister', (resistor) => resistor.deregister('SIGTERM')],
    ['await using', (resistor) => resistor[Symbol.asyncDispose]()],
  ])('is what %s does', async (_how, close) => {
    const worker = spyWorker();
    const resistor = loaded(worker, 1);
    await close(resistor);
    expect([worker.inputs(), resistor.tryPush(1)]).toEqual([[[0]], false]);
  });
});

describe('dead letters', () => {
  it('replays all or some, and keeps those that find no room', async () => {
    const worker = spyWorker(0, () => broken && failWith(boom)());
    let broken = true;
    const resistor = loaded(worker, 4, { capacity: 2 });
    await resistor.drain();
    broken = false;
    resistor.pause();
    expect(resistor.deadLetters.replay(({ record }) => record === 2)).toBe(1);
    expect(resistor.deadLetters.replay()).toBe(1);
    await resistor.close();
    expect(worker.inputs().at(-1)).toEqual([2, 0]);
    expect(() => resistor.deadLetters.replay()).toThrow(ClosedError);
    expect(resistor.deadLetters.clear()).toMatchObject([{ record: 1 }, { record: 3 }]);
    expect(resistor.deadLetters.size).toBe(0);
  });

  it('evicts the oldest beyond the limit, with an event', async () => {
    const log = captureLog();
    const resistor = loaded(failWith(boom), 5, { deadLetters: { limit: 2 } });
    const evicted: number[] = [];
    resistor.on('record.dead', () => {});
    resistor.on('record.evicted', ({ record }) => evicted.push(record));
    await resistor.drain();
    expect([evicted, log]).toEqual([[0, 1, 2], []]);
    expect(resistor.deadLetters.list()).toMatchObject([{ record: 3 }, { record: 4 }]);
  });

  it('logs deaths and the first eviction that nobody hears of, without the records', async () => {
    const log = captureLog();
    await loaded(failWith(boom), 3, { deadLetters: { limit: 1 } }).drain();
    expect(log).toEqual([
      'rows: 2 dead-lettered as failed: boom',
      'rows: the dead letters are at their limit, so the oldest are being forgotten',
      'rows: 1 dead-lettered as failed: boom',
    ]);
  });

  it("logs no death that the scope's listeners hear", async () => {
    const log = captureLog();
    const stop = events.on('rejected', () => {});
    await loaded(failWith(boom), 1).drain();
    stop();
    expect(log).toEqual([]);
  });

  it('hands them to the sink a batch at a time, and close waits for it', async () => {
    const log = captureLog();
    const sink = spyWorker(100);
    const resistor = loaded(failWith(boom), 5, {
      deadLetters: { limit: 0, sink: (letters) => sink(letters, {}) },
    });
    const closing = watch(resistor.close());
    await advance(1000);
    expect(sink.inputs().map((letters) => letters.map(({ record }) => record))).toEqual([
      [0, 1],
      [2, 3, 4],
    ]);
    expect([closing.at, log]).toEqual([200, []]);
  });

  it('gives the sink what close cut off', async () => {
    const sink = spyWorker(50);
    const resistor = loaded(spyWorker(500), 1, { deadLetters: { sink: (letters) => sink(letters, {}) } });
    const closing = watch(resistor.close({ timeout: 100 }));
    await advance(500);
    expect([sink.inputs(), closing.at]).toMatchObject([[[{ record: 0, reason: 'shutdown' }]], 150]);
  });

  it('lets a million wait behind a slow sink, and says once that it misses the rest', async () => {
    const log = captureLog();
    const handed: number[] = [];
    const sink = (letters) => (handed.push(letters.length), sleep(100));
    const options = { buffer: { size: 100_000 }, capacity: Infinity, deadLetters: { limit: 0, sink } };
    await settle(loaded(failWith(boom), 1_200_000, options).close());
    expect(handed).toEqual([100_000, 1_000_000]);
    expect(log).toEqual(['rows: deadLetters.sink is 1000000 records behind, and will miss later ones']);
  }, 60_000);

  it('keeps them, and says so, when the sink fails', async () => {
    const log = captureLog();
    const resistor = loaded(failWith(boom), 2, { deadLetters: { sink: failWith(new Error('disk full')) } });
    await resistor.close();
    expect(log).toEqual([
      'rows: deadLetters.sink failed for 2 records, which are now in memory alone: disk full',
    ]);
    expect(resistor.deadLetters.size).toBe(2);
  });
});

describe('watching a Resistor', () => {
  it('tells the life of two batches in order', async () => {
    const worker = spyWorker(10, ([first]) => first === 0 && failWith(boom)());
    const resistor = loaded(worker, 0, { retry: { attempts: 2, delay: 5, jitter: 0 } });
    const heard: any[] = [];
    const types =
      'flush.invoked flush.scheduled flush.executed worker.succeeded worker.rejected worker.retrying record.dead thread.opened thread.closed queue.empty empty';
    for (const type of types.split(' '))
      resistor.on(type as any, (event) => heard.push(event ? [type, event] : type));
    range(3).forEach((record) => resistor.tryPush(record));
    await settle(resistor.drain());

    const failure = { rejection: boom, records: [0, 1] };
    const [opened, closed] = [
      ['thread.opened', { threadId: 0 }],
      ['thread.closed', { threadId: 0 }],
    ];
    expect(heard).toMatchObject([
      ...['flush.invoked', 'flush.scheduled', opened, 'queue.empty', 'flush.invoked', 'flush.scheduled'],
      ['worker.rejected', { ...failure, errors: 1 }],
      ['worker.retrying', { ...failure, retries: 1 }],
      ['worker.rejected', { ...failure, errors: 2 }],
      ['record.dead', { record: 0 }],
      ['record.dead', { record: 1 }],
      ...['flush.executed', closed, opened, 'queue.empty'],
      ['worker.succeeded', { records: [2] }],
      ...['flush.executed', closed, 'empty'],
    ]);
    expect(resistor.analytics).toEqual({
      flush: { invoked: 2, scheduled: 2, executed: 2, errors: 2, processTime: 30 },
      thread: { active: 0, opened: 2, closed: 2, maximum: 1 },
      queue: { waiting: 0, maximum: 1 },
      record: { received: 3, buffered: 0, working: 0, succeeded: 1, retried: 2, dead: 2, cleared: 0 },
    });
  });

  it('supports once and off, logs a listener that throws, and refuses an unknown event', async () => {
    const log = captureLog();
    const resistor = loaded(spyWorker(), 0);
    const heard: string[] = [];
    const removed = () => heard.push('off');
    resistor.once('flush.executed', () => heard.push('once'));
    resistor.on('flush.executed', removed);
    resistor.off('flush.executed', removed);
    resistor.once('thread.opened', failWith(boom));
    await resistor.pushAll(range(4));
    await resistor.drain();
    expect([heard, log]).toEqual([['once'], ["rows: A listener for 'thread.opened' failed: boom"]]);
    expect(() => resistor.on('dead' as any, removed)).toThrow(
      /^The event type must be one of 'flush.invoked', /,
    );
  });

  it('shows in the snapshot', async () => {
    const resistor = loaded(spyWorker(10, failWith(boom)), 5, { name: 'shown' });
    const shown = () => snapshot().resistors.find(({ name }) => name === 'shown');
    expect(shown()).toEqual({ name: 'shown', state: 'open', waiting: 3, running: 1, deadLetters: 0 });
    expect(resistor.analytics).toMatchObject({
      thread: { active: 1 },
      queue: { waiting: 1 },
      record: { buffered: 3, working: 2 },
    });
    resistor.pause();
    expect(shown()!.state).toBe('paused');
    await settle(resistor.close());
    expect(shown()).toEqual({ name: 'shown', state: 'closed', waiting: 0, running: 0, deadLetters: 5 });
  });
});
