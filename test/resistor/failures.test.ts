import { beforeEach, describe, expect, it } from '@jest/globals';
import { NonRetryableError, OptionsError, Resistor, TimeoutError, events, threadIt } from 'resistor-kit';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { captureLog, failWith, range, spyWorker, transient } from '../support/workers.js';

const boom = new Error('boom');
const quickly = { delay: 10, jitter: 'none' } as const;
const dead = (resistor) => resistor.deadLetters.list().map(({ record }) => record);

async function work(worker, records, options) {
  const resistor = new Resistor<any>(worker, { name: 'rows', ...options });
  await settle(resistor.pushAll(records));
  await settle(resistor.drain());
  return resistor;
}

beforeEach(() => {
  useFakeTime();
  captureLog();
});

describe('a batch that fails', () => {
  it('is not retried unless asked, whatever the defaults say', async () => {
    captureLog({ defaults: { retry: 5 } });
    const worker = spyWorker(0, failWith(boom));
    const resistor = await work(worker, [1, 2], {});
    expect(worker.calls).toHaveLength(1);
    expect(resistor.deadLetters.list()).toEqual(
      [1, 2].map((record) => ({
        record,
        error: boom,
        attempts: 1,
        failedAt: new Date(),
        reason: 'failed',
        uncertain: false,
      })),
    );
  });

  it('takes the defaults and a named policy once retry is on', async () => {
    captureLog({ defaults: { retry: quickly }, policies: { db: { retry: 4 } } });
    const [plain, named] = [spyWorker(0, failWith(boom)), spyWorker(0, failWith(boom))];
    await work(plain, [1], { retry: true });
    await work(named, [1], { retry: { policy: 'db' } });
    expect(plain.times()).toEqual([0, 10, 30]);
    expect(named.calls.map(({ attempt }) => attempt)).toEqual([1, 2, 3, 4]);
  });

  it('refuses records while its policy is unknown, rather than lose them', async () => {
    const resistor = new Resistor(spyWorker(), { name: 'rows', retry: { policy: 'db' } });
    await expect(resistor.push(1)).rejects.toThrow('rows: retry names the policy "db", which is not defined');
    captureLog({ policies: { db: {} } });
    await resistor.push(1);
    await resistor.drain();
    expect(resistor.analytics.record).toMatchObject({ received: 1, succeeded: 1 });
  });

  it('frees its thread when the worker throws before it returns a promise', async () => {
    const resistor = await work(failWith(boom), [1, 2, 3], { threads: 1, buffer: { size: 2 } });
    expect(dead(resistor)).toEqual([1, 2, 3]);
  });

  it('keeps its thread, and so its place, through retries', async () => {
    const worker = spyWorker(0, ([first], { attempt }) => first === 0 && attempt < 3 && failWith(boom)());
    await work(worker, range(4), { threads: 1, buffer: { size: 2 }, retry: quickly });
    expect(worker.inputs()).toEqual([
      [0, 1],
      [0, 1],
      [0, 1],
      [2, 3],
    ]);
  });

  it('still holds every record when the worker empties its array', async () => {
    const worker = spyWorker(0, (batch) => (batch.splice(0), failWith(boom)()));
    const resistor = await work(worker, [1, 2], { retry: { ...quickly, attempts: 2 } });
    expect(worker.inputs()).toEqual([
      [1, 2],
      [1, 2],
    ]);
    expect(dead(resistor)).toEqual([1, 2]);
  });

  it.each([
    ['a bug', new TypeError('x is not a function'), {}],
    ['an excepted failure', boom, { except: Error }],
    ['a failure outside retryOn', boom, { retryOn: 503 }],
  ])('is not retried for %s', async (_what, error, options) => {
    const resistor = await work(failWith(error), [1], { retry: options });
    expect(resistor.deadLetters.list()).toMatchObject([{ error, attempts: 1 }]);
  });

  it('dies at once of the cause of a NonRetryableError', async () => {
    const resistor = await work(failWith(new NonRetryableError('no', { cause: boom })), [1], { retry: 5 });
    expect(resistor.deadLetters.list()).toMatchObject([{ attempts: 1 }]);
    expect(resistor.deadLetters.list()[0]!.error).toBe(boom);
  });

  it('dies of the fault in a predicate', async () => {
    const fault = new Error('fault');
    const resistor = await work(failWith(boom), [1, 2], {
      bisect: true,
      retry: { retryOn: failWith(fault) },
    });
    expect(resistor.deadLetters.list()).toMatchObject([
      { error: fault, attempts: 1 },
      { error: fault, attempts: 1 },
    ]);
  });

  it('is dead-lettered when retryOnResult refuses its last result', async () => {
    const worker = spyWorker(0, ([record], { attempt }) => ({
      status: record === 1 && attempt === 2 ? 200 : 503,
    }));
    const resistor = await work(worker, [1, 2], {
      buffer: { size: '1' },
      retry: { ...quickly, retryOnResult: [503] },
    });
    expect(resistor.deadLetters.list()).toMatchObject([
      {
        record: 2,
        attempts: 3,
        uncertain: false,
        error: { message: "rows: retry.retryOnResult refused the worker's result", cause: { status: 503 } },
      },
    ]);
    expect(resistor.analytics).toMatchObject({ record: { succeeded: 1, retried: 3 }, flush: { errors: 4 } });
  });

  it('calls the hooks of retry with its records', async () => {
    const heard: any[] = [];
    const note = (context) => heard.push(context);
    await work(failWith(boom), [1, 2], {
      retry: { ...quickly, attempts: 2, onRetry: note, onRejected: note },
    });
    expect(heard).toMatchObject([
      { attempt: 1, delay: 10, error: boom, args: [[1, 2]] },
      { attempt: 2, error: boom, errors: [boom, boom], args: [[1, 2]] },
    ]);
  });

  it('logs an onRejected that throws', async () => {
    const log = captureLog();
    await work(failWith(boom), [1], { retry: { attempts: 1, onRejected: failWith(new Error('fault')) } });
    expect(log).toContain('rows: retry.onRejected failed: fault');
  });

  it("reaches the scope's listeners with its records", async () => {
    const heard: any[] = [];
    const stops = (['retry', 'rejected', 'recovered', 'batch'] as const).map((type) =>
      events.on(type, (event) => heard.push(event)),
    );
    const worker = spyWorker(5, (record, { attempt }) => (record === 2 || attempt === 1) && failWith(boom)());
    await work(worker, [1, 2], { threads: 1, buffer: { size: 1 }, retry: { ...quickly, attempts: 2 } });
    stops.forEach((stop) => stop());
    const batch = { type: 'batch', name: 'rows', size: 1, elapsed: 5 };
    const retry = { type: 'retry', name: 'rows', attempt: 1, delay: 10, error: boom };
    expect(heard).toEqual([
      ...[batch, { ...retry, records: [1] }, batch, { type: 'recovered', name: 'rows', attempts: 2 }],
      ...[batch, { ...retry, records: [2] }, batch],
      { type: 'rejected', name: 'rows', attempts: 2, error: boom, errors: [boom, boom], records: [2] },
    ]);
  });
});

describe('submit', () => {
  it("gives a single record's result, and nothing for a batch", async () => {
    expect(await threadIt((record: number) => record * 2).submit(21)).toBe(42);
    expect(await settle(new Resistor(() => 'ignored').submit(1))).toBeUndefined();
  });

  it('rejects with the failure, which is then no dead letter', async () => {
    const log = captureLog();
    const resistor = threadIt(failWith(boom));
    await expect(resistor.submit(1)).rejects.toBe(boom);
    expect([resistor.deadLetters.size, resistor.analytics.record.dead, log]).toEqual([0, 1, []]);
  });

  it("reads nothing from a driver's [result, fields]", async () => {
    const resistor = await work(() => [new Error('not a verdict'), []], [1, 2], {});
    expect(resistor.analytics.record).toMatchObject({ succeeded: 2, dead: 0 });
  });
});

describe('perRecord', () => {
  const submitAll = (worker, records, options = {}) => {
    const resistor = new Resistor<any, any>(worker, { name: 'rows', perRecord: true, ...options });
    return settle(Promise.allSettled(records.map((record) => resistor.submit(record))));
  };

  it('settles each record with its own entry', async () => {
    const payment = { status: 'rejected', reason: 'no funds', id: 7 };
    const foreign = await import('node:fs/promises').then((fs) => fs.readFile('')).catch((error) => error);
    const answers = [
      'a',
      boom,
      { status: 'fulfilled', value: 'c' },
      { status: 'rejected', reason: 'd' },
      null,
      payment,
      foreign,
    ];
    expect(await submitAll(() => answers, range(7))).toEqual([
      { status: 'fulfilled', value: 'a' },
      { status: 'rejected', reason: boom },
      { status: 'fulfilled', value: 'c' },
      { status: 'rejected', reason: 'd' },
      { status: 'fulfilled', value: null },
      { status: 'fulfilled', value: payment },
      { status: 'rejected', reason: foreign },
    ]);
  });

  it('retries only the records that failed, and only those whose own failure may pass', async () => {
    const answer = {
      ok: () => 'done',
      flaky: (attempt) => (attempt < 3 ? transient() : 'late'),
      bad: () => new TypeError('bad'),
      stop: () => new NonRetryableError('no', { cause: boom }),
    };
    const worker = spyWorker(0, (batch, { attempt }) => batch.map((record) => answer[record](attempt)));
    expect(await submitAll(worker, ['bad', 'stop', 'ok', 'flaky'], { retry: quickly })).toMatchObject([
      { reason: { message: 'bad' } },
      { reason: boom },
      { value: 'done' },
      { value: 'late' },
    ]);
    expect(worker.inputs()).toEqual([['bad', 'stop', 'ok', 'flaky'], ['flaky'], ['flaky']]);
  });

  it('keeps for each record its own last error', async () => {
    const worker = (batch, { attempt }) => batch.map((record) => new Error(`${record} at ${attempt}`));
    expect(await submitAll(worker, ['a', 'b'], { retry: quickly })).toMatchObject([
      { reason: { message: 'a at 3' } },
      { reason: { message: 'b at 3' } },
    ]);
  });

  it('waits for the longest Retry-After among the failures', async () => {
    const asking = (retryAfterMs) => Object.assign(new Error('busy'), { retryAfterMs });
    const worker = spyWorker(0, (batch, { attempt }) => (attempt === 1 ? batch.map(asking) : batch));
    await submitAll(worker, [100, 700, 300], { retry: quickly, buffer: { size: 3 } });
    expect(worker.times()).toEqual([0, 700]);
  });

  it.each([
    [['only one'], '1'],
    [undefined, 'undefined'],
  ])('fails the batch for the answer %j, with no retry and no split', async (answer, got) => {
    const worker = spyWorker(0, () => answer);
    const resistor = await work(worker, [1, 2], {
      perRecord: true,
      bisect: true,
      retry: { retryOn: () => true },
    });
    const error = new OptionsError(
      `rows must answer with a list of one entry for each of its 2 records, got ${got}`,
    );
    expect(resistor.deadLetters.list()).toMatchObject(
      [1, 2].map((record) => ({ record, error, uncertain: true })),
    );
    expect(worker.calls).toHaveLength(1);
  });

  it('lets a worker of single records answer with an Error', async () => {
    expect(await submitAll((record) => record, [1, boom], { buffer: { size: 1 } })).toEqual([
      { status: 'fulfilled', value: 1 },
      { status: 'rejected', reason: boom },
    ]);
  });

  it('ignores a retryOnResult in the defaults, which cannot judge a list', async () => {
    captureLog({ defaults: { retry: { retryOnResult: () => true } } });
    expect(await submitAll((batch) => batch, [1], { retry: 2 })).toEqual([{ status: 'fulfilled', value: 1 }]);
  });
});

describe('bisect', () => {
  const allOrNothing = (bad) =>
    spyWorker(0, (batch) => batch.some((record) => bad.includes(record)) && failWith(boom)());

  it('halves a batch until the bad records stand alone', async () => {
    const worker = allOrNothing([2]);
    const resistor = await work(worker, range(5), { bisect: true });
    expect(worker.inputs()).toEqual([range(5), [0, 1, 2], [0, 1], [2], [3, 4]]);
    expect(resistor.deadLetters.list()).toMatchObject([{ record: 2, error: boom, attempts: 3 }]);
    expect(resistor.analytics.record.succeeded).toBe(4);
  });

  it('does not split while the database is down', async () => {
    const worker = spyWorker(0, failWith(transient()));
    const resistor = await work(worker, range(500), { bisect: true, buffer: { size: 500 }, retry: 3 });
    expect([worker.calls.length, resistor.deadLetters.size]).toEqual([3, 500]);
  });

  it('retries a half only for a transient failure', async () => {
    const errors = [boom, boom, transient(), undefined, boom];
    const worker = spyWorker(0, () => (errors[0] ? failWith(errors.shift())() : errors.shift()));
    const resistor = await work(worker, [1, 2], { bisect: true, retry: { ...quickly, attempts: 2 } });
    expect(worker.inputs()).toEqual([[1, 2], [1, 2], [1], [1], [2]]);
    expect(dead(resistor)).toEqual([2]);
  });

  it('does not split records that failed one by one', async () => {
    const worker = spyWorker(0, (batch) => batch.map(() => boom));
    await work(worker, [1, 2], { bisect: true, perRecord: true });
    expect(worker.calls).toHaveLength(1);
  });
});

describe('time limits', () => {
  it('dead-letters a batch that timed out as uncertain, and holds its thread until the worker ends', async () => {
    const signals: AbortSignal[] = [];
    const worker = spyWorker(0, (_record, { signal }) => (signals.push(signal), sleep(500)));
    const resistor = new Resistor(worker, { threads: 1, buffer: { size: 1 }, timeout: 100 });
    [1, 2].forEach((record) => resistor.tryPush(record));
    await advance(100);
    expect(resistor.deadLetters.list()).toMatchObject([{ record: 1, reason: 'failed', uncertain: true }]);
    expect(signals[0]!.reason).toBeInstanceOf(TimeoutError);
    const drained = watch(resistor.drain());
    await advance(2000);
    expect([worker.times(), drained.at]).toEqual([[0, 500], 1000]);
  });

  it.each([
    { timeout: 100, retry: quickly },
    { timeout: 900, retry: { ...quickly, timeout: 100 } },
  ])('retries only once the worker that timed out has ended: %j', async (options) => {
    const worker = spyWorker(0, (_batch, { attempt }) => (attempt === 1 ? sleep(500) : failWith(boom)()));
    const resistor = await work(worker, [1], options);
    expect(worker.times()).toEqual([0, 500, 520]);
    expect(resistor.deadLetters.list()).toMatchObject([{ error: boom, uncertain: true }]);
  });

  it("ends a batch at retry's deadline", async () => {
    const resistor = await work(spyWorker(500), [1, 2], { bisect: true, retry: { deadline: 100 } });
    expect(resistor.deadLetters.list()).toMatchObject(
      range(2).map(() => ({ error: { timeout: 100 }, uncertain: true, attempts: 1 })),
    );
  });

  it('dead-letters a record older than maxAge instead of trying it', async () => {
    const worker = spyWorker();
    const resistor = new Resistor(worker, { name: 'rows', maxAge: 100, autoFlush: false });
    await resistor.push('old');
    await advance(1);
    await resistor.push('just in time');
    await advance(100);
    await resistor.drain();
    expect(worker.inputs()).toEqual([['just in time']]);
    expect(resistor.deadLetters.list()).toMatchObject([
      {
        record: 'old',
        reason: 'expired',
        attempts: 0,
        error: { message: 'rows: the record passed its maxAge of 100 ms', timeout: 100 },
      },
    ]);
  });

  it('lets a record expire between retries, with its last failure as the cause', async () => {
    const worker = spyWorker(0, failWith(boom));
    const resistor = await work(worker, [1], {
      maxAge: 25,
      retry: { ...quickly, attempts: 9, retryOnResult: () => true },
    });
    expect(worker.times()).toEqual([0, 10]);
    expect(resistor.deadLetters.list()).toMatchObject([
      { reason: 'expired', attempts: 2, error: { cause: boom } },
    ]);
  });
});
