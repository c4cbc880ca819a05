import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  Batched,
  CircuitOpenError,
  ClosedError,
  NonRetryableError,
  processAll,
  QueueFullError,
  Resistor,
  Retry,
  retry,
  TimeoutError,
  wrap,
} from 'resistor-kit';
import { settle, useFakeTime, watch } from '../support/time.js';
import { captureLog, failWith, range, spyWorker, transient } from '../support/workers.js';

beforeEach(() => {
  useFakeTime();
  captureLog();
});

const declined = new Error('declined');
const never = () => new Promise<never>(() => {});

describe.each([declined, 'declined'])('a NonRetryableError whose cause is %p', (cause) => {
  it.each([
    ['above', [Retry(), Batched()]],
    ['below', [Batched({ retry: 3 }), Retry()]],
    ['on both sides of', [Retry(), Batched({ retry: 3 }), Retry()]],
  ])('stops a retry %s @Batched', async (_where, decorators: any) => {
    const charge = jest.fn((_ids: number[]) => Promise.reject(new NonRetryableError('no', { cause })));
    await expect(settle(wrap(charge, ...decorators)([1]))).rejects.toBe(cause);
    expect(charge).toHaveBeenCalledTimes(1);
  });
});

describe('a retry outside a Resistor', () => {
  it('stops at a NonRetryableError from the worker', async () => {
    const worker = spyWorker(0, failWith(new NonRetryableError('no', { cause: declined })));
    const resistor = new Resistor(worker, { buffer: { size: 1 } });
    await expect(settle(retry(() => resistor.submit(1)))).rejects.toBe(declined);
    expect(worker.calls).toHaveLength(1);
  });

  it('goes on after any other failure of a @Batched method', async () => {
    const charge = jest.fn((_ids: number[]) => Promise.reject(declined));
    await expect(settle(wrap(charge, Retry(), Batched())([1]))).rejects.toBe(declined);
    expect(charge).toHaveBeenCalledTimes(3);
  });
});

describe.each([
  ['hopeless', 'flaky'],
  ['flaky', 'hopeless'],
])('under perRecord, in a batch of %s and %s', (...records) => {
  /** Gives how often each record was in a worker call. */
  async function attemptsOf(sendHopeless, options = {}) {
    const send = (record) => (record === 'flaky' ? Promise.reject(transient()) : sendHopeless());
    const resistor = new Resistor((batch: string[]) => Promise.allSettled(batch.map(send)), {
      perRecord: true,
      retry: { attempts: 5, ...options },
    });
    await resistor.pushAll(records);
    await settle(resistor.close());
    return Object.fromEntries(resistor.deadLetters.list().map(({ record, attempts }) => [record, attempts]));
  }

  it("an inner retry's NonRetryableError ends its record alone", async () => {
    const send = () => retry(failWith(new NonRetryableError('no', { cause: new Error('declined') })));
    expect(await attemptsOf(send)).toEqual({ hopeless: 1, flaky: 5 });
  });

  it("an inner retry that gave up ends its record alone, under nested: 'once'", async () => {
    const send = () => retry(failWith(transient()));
    expect(await attemptsOf(send, { nested: 'once' })).toEqual({ hopeless: 1, flaky: 5 });
    expect(await attemptsOf(send)).toEqual({ hopeless: 5, flaky: 5 });
  });

  it('a Retry-After past maxRetryAfter ends its record alone', async () => {
    const limited = (retryAfterMs) => () => Promise.reject(Object.assign(transient(), { retryAfterMs }));
    expect(await attemptsOf(limited(60_001))).toEqual({ hopeless: 1, flaky: 5 });
    expect(await attemptsOf(limited(60_000))).toEqual({ hopeless: 5, flaky: 5 });
  });
});

describe('bisect', () => {
  it.each([CircuitOpenError, QueueFullError, ClosedError])('splits nothing on a %p', async (Refusal) => {
    const worker = spyWorker(0, failWith(new Refusal('not now')));
    const resistor = new Resistor(worker, { bisect: true });
    await resistor.pushAll(range(8));
    await settle(resistor.close());
    expect([worker.calls.length, resistor.deadLetters.size]).toEqual([1, 8]);
  });
});

describe('a worker that timed out and never ends', () => {
  it('fails each further attempt after 30 s, and is not joined by another call', async () => {
    const worker = spyWorker(0, never);
    const run = processAll([1], worker, { timeout: 100, retry: { delay: 0 } });
    const { failed, stats } = await settle(run);
    expect(failed).toEqual([{ item: 1, attempts: 1, error: expect.any(TimeoutError) }]);
    expect([worker.calls.length, stats.elapsed]).toEqual([1, 60_100]);
  });

  it('lets its records expire', async () => {
    const resistor = new Resistor(never, {
      buffer: { size: 1 },
      timeout: 100,
      maxAge: 150,
      retry: { delay: 100, jitter: 0 },
    });
    const dead = watch(new Promise((resolve) => resistor.on('record.dead', resolve)));
    await resistor.push(1);
    await settle(resistor.flush({ waitForWorker: true }));
    expect(dead).toMatchObject({ at: 200, value: { reason: 'expired', uncertain: true } });
  });
});
