import { Readable } from 'node:stream';
import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  Batched,
  CircuitBreaker,
  events,
  IntervalStrategy,
  NonRetryableError,
  processAll,
  QueueFullError,
  snapshot,
  ThrottledError,
  wrap,
} from 'resistor-kit';
import { advance, liveTimers, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { captureLog, failWith, range, spyWorker } from '../support/workers.js';
import { database, deadOf, heard, httpError, loaded, refused } from './outage-set-up.js';

const wait = { whenDown: 'wait' };
const sorted = (numbers) => numbers.toSorted((a, b) => a - b);
const gapsOf = (times) => times.slice(1).map((at, index) => at - times[index]);

beforeEach(() => {
  useFakeTime();
  captureLog();
});

describe("whenDown: 'wait'", () => {
  it.each([
    ['no retry', {}],
    ['few attempts and a deadline', { retry: { attempts: 2, deadline: '5s' } }],
    ['a spent budget', { retry: { budget: { ratio: 0, minPerSecond: 0 } } }],
    ['bisect', { bisect: true }],
    ['a limiter', { limiter: { strategy: new IntervalStrategy({ interval: 20 }) } }],
  ])('stores every record after five minutes, with %s', async (_what, options) => {
    const db = database(300_000);
    const rows = loaded(db, 2000, { ...wait, ...options });
    await settle(rows.close());
    expect(sorted(db.state.stored)).toEqual(range(2000));
    expect(rows.analytics).toMatchObject({ record: { retried: 0, buffered: 0 }, thread: { active: 0 } });
  });

  it('leaves a batch all its attempts for after the outage', async () => {
    const worker = spyWorker(0, () => failWith(performance.now() < 1000 ? refused() : new Error('odd'))());
    const attempts: number[] = [];
    const onRetry = ({ attempt, errors }) => attempts.push(attempt, errors.length);
    const rows = loaded(worker, 1, { ...wait, retry: { attempts: 3, onRetry } });
    await settle(rows.close());
    expect(worker.times().filter((at) => at >= 1000)).toHaveLength(3);
    expect(attempts).toEqual([1, 1, 2, 2]);
  });

  it('waits out an open circuit on the worker', async () => {
    const db = database(60_000);
    const insert = wrap((rows) => db(rows, {}), CircuitBreaker({ consecutiveFailures: 2 }));
    await settle(loaded((rows) => insert(rows), 2000, { ...wait, retry: 3 }).close());
    expect(db.state.stored).toHaveLength(2000);
  });

  it("waits out a limiter's refusal", async () => {
    const schedule = (run) => (performance.now() < 5000 ? Promise.reject(new ThrottledError('no')) : run());
    const db = database(0);
    await settle(loaded(db, 3, { ...wait, limiter: { strategy: { schedule } } }).close());
    expect(db.state.stored).toEqual(range(3));
  });

  it.each([{ timeout: 100 }, { retry: { deadline: 100 } }])(
    'waits for calls that hang: %j',
    async (options) => {
      const worker = spyWorker(0, (_rows, { signal }) =>
        performance.now() < 5000
          ? new Promise((_, reject) => signal.addEventListener('abort', reject))
          : sleep(90),
      );
      const rows = loaded(worker, 3, { ...wait, ...options });
      await settle(rows.close());
      expect(rows.analytics.record.succeeded).toBe(3);
    },
  );

  it('still ends a batch at its deadline when the failures are its own', async () => {
    const worker = spyWorker(40, failWith(new Error('odd')));
    const rows = loaded(worker, 1, { ...wait, retry: { attempts: Infinity, delay: 0, deadline: 100 } });
    await settle(rows.close());
    expect(rows.deadLetters.list()).toMatchObject([{ error: { timeout: 100 }, attempts: 3 }]);
  });

  it('waits for a response that retryOnResult refuses as a 503', async () => {
    const worker = spyWorker(0, () => new Response(null, { status: performance.now() < 60_000 ? 503 : 200 }));
    const rows = loaded(worker, 2, { ...wait, retry: { attempts: 2, retryOnResult: [503] } });
    await settle(rows.close());
    expect(rows.analytics.record.succeeded).toBe(2);
  });

  it.each([
    ['a NonRetryableError', () => new NonRetryableError('no', { cause: refused() })],
    ['a bad request', () => httpError(400)],
    ['refused credentials', () => httpError(401)],
    ['a 501', () => httpError(501)],
    ['an unknown failure', () => new Error('odd')],
  ])('does not wait after %s', async (_what, failure) => {
    const db = database(Infinity, failure);
    const rows = loaded(db, 2, wait);
    await settle(rows.close());
    expect([db.calls.length, deadOf(rows)]).toEqual([1, [0, 1]]);
  });

  it('does not send a record again whose stream has been read', async () => {
    const worker = spyWorker(0, async (files) => {
      for (const { body } of files) await body?.toArray();
      if (worker.calls.length === 1) throw refused();
    });
    const files = [{ body: Readable.from(['text']) }, { name: 'plain' }];
    const rows = loaded(worker, files, { ...wait, retry: 3 });
    await settle(rows.close());
    expect([worker.inputs()[1], deadOf(rows)]).toEqual([[files[1]], [files[0]]]);
  });

  it('under perRecord, keeps only the records whose own failure is an outage', async () => {
    const answer = {
      fine: () => 'done',
      bad: () => httpError(400),
      odd: () => new Error('odd'),
      later: () => (performance.now() < 60_000 ? refused() : 'done'),
    };
    const worker = spyWorker(0, (batch) => batch.map((record) => answer[record]()));
    const rows = loaded(worker, Object.keys(answer), { ...wait, perRecord: true, retry: 2 });
    await settle(rows.close());
    expect(rows.deadLetters.list()).toMatchObject([
      { record: 'bad', attempts: 1 },
      { record: 'odd', attempts: 2 },
    ]);
    expect(rows.analytics.record.succeeded).toBe(2);
  });

  it('loses only the bad record when the outage comes in the middle of a bisection', async () => {
    const worker = spyWorker(10, (batch) => {
      if (worker.calls.length > 2 && performance.now() < 60_000) throw refused();
      if (batch.includes(6)) throw httpError(422);
    });
    const rows = loaded(worker, 8, { ...wait, bisect: true, threads: 1 });
    await settle(rows.close());
    expect(deadOf(rows)).toEqual([6]);
  });

  it('works in processAll and @Batched', async () => {
    const db = database(60_000);
    const load = wrap((ids: number[]) => db(ids, {}).then(() => ids), Batched({ whenDown: 'wait' }));
    const both = Promise.all([processAll(range(30), db, { whenDown: 'wait' }), load([1, 2])]);
    expect(await settle(both)).toMatchObject([{ failed: [] }, [1, 2]]);
  });
});

describe('probes', () => {
  it('come at gaps that double up to 10 s, and with one thread keep the order', async () => {
    const db = database(40_000);
    await settle(loaded(db, 6, { ...wait, threads: 1, batchSize: 2 }).close());
    const gaps = gapsOf(db.times()).map((gap) => gap - 10);
    expect(gaps).toEqual([100, 200, 400, 800, 1600, 3200, 6400, 10_000, 10_000, 10_000, 0, 0]);
    expect(db.state.stored).toEqual(range(6));
  });

  it('go one at a time, and the first success lets every thread go on', async () => {
    const db = database(100_000);
    const rows = loaded(db, 2100, { ...wait, threads: 5 });
    await settle(rows.close());
    const probes = db.times().filter((at) => at > 0 && at < db.state.upAt);
    expect(Math.min(...gapsOf(probes))).toBeGreaterThan(200);
    const after = db.times().filter((at) => at >= db.state.upAt);
    expect([after.length, after.at(-1)! - after[0]]).toEqual([21, 40]);
    expect(rows.analytics.thread.maximum).toBe(5);
  });

  it('wait for a Retry-After, also past maxRetryAfter and in a close with a timeout', async () => {
    const db = database(5, () => httpError(429, { 'retry-after': '300' }));
    await settle(loaded(db, 300, { ...wait, threads: 2, retry: 3 }).close({ timeout: '10m' }));
    expect(db.times()).toEqual([0, 0, 300_010, 300_020, 300_020]);
  });

  it('go on at once after one that the dependency has answered with a failure', async () => {
    const worker = spyWorker(10, (batch) => {
      if (performance.now() < 30_000) throw refused();
      if (batch.includes(0)) throw httpError(422);
    });
    const rows = loaded(worker, 100, { ...wait, bisect: true, threads: 1 });
    await settle(rows.close());
    const after = worker.times().filter((at) => at >= 30_000);
    expect([deadOf(rows), Math.max(...gapsOf(after))]).toEqual([[0], 10]);
  });

  it('stop in a pause, and hold no timer then', async () => {
    const db = database(5000);
    const rows = loaded(db, 500, { ...wait, threads: 2, maxAge: '1h' });
    await advance(1000);
    rows.pause();
    const before = db.calls.length;
    await advance(60_000);
    expect([db.calls.length, liveTimers()]).toEqual([before, []]);
    rows.resume();
    await settle(rows.drain());
    expect(db.state.stored).toHaveLength(500);
  });

  it.each([{}, { 'retry-after': '1' }])(
    'lose nothing to a rate limit that lets some through: %j',
    async (headers) => {
      const used = new Map<number, number>();
      const worker = spyWorker(0, async () => {
        const second = Math.floor(performance.now() / 1000);
        const count = used.set(second, (used.get(second) ?? 0) + 1).get(second)!;
        await sleep(10 + (worker.calls.length % 7) * 10);
        if (count > 4) throw httpError(429, headers);
      });
      const rows = loaded(worker, 200, { ...wait, batchSize: 1 });
      await settle(rows.close());
      expect(rows.analytics.record.succeeded).toBe(200);
      expect(performance.now()).toBeLessThan(100_000);
    },
  );
});

describe('one destination that is down', () => {
  const deliver = () => spyWorker(10, (host) => host === 'gone' && failWith(refused())());
  const hooks = { ...wait, threads: 4, buffer: { size: 1 } };

  it('uses up its attempts while the others are served', async () => {
    const worker = deliver();
    const resistor = loaded(worker, ['gone'], { ...hooks, retry: 3 });
    for (let sent = 0; sent < 100; sent++) await advance(100).then(() => resistor.tryPush('fine'));
    await advance(10);
    expect([deadOf(resistor), resistor.analytics.record.succeeded]).toEqual([['gone'], 100]);
  });

  it('does not block the queue when it has every thread', async () => {
    const records = [...range(20).map(() => 'gone'), ...range(200).map(() => 'fine')];
    const resistor = loaded(deliver(), records, hooks);
    await advance(2000);
    expect(resistor.analytics).toMatchObject({
      record: { succeeded: 200, dead: 20 },
      thread: { maximum: 4 },
    });
  });

  it('does not stop the others for a gap each time, which would take 7.5 s', async () => {
    const records = range(1000).map((index) => (index % 20 === 0 ? 'gone' : 'fine'));
    const resistor = loaded(deliver(), records, hooks);
    await advance(4500);
    expect(resistor.analytics.record.succeeded).toBe(950);
    await settle(resistor.close({ timeout: 0 }));
  });
});

describe('one destination that is limited or refused', () => {
  const hooks = { ...wait, threads: 4, buffer: { size: 1 } };

  /** Pushes a record every 20 ms for 20 s, one in 50 for the host 'bad', and gives the delays of the others. */
  async function delaysBeside(sendToBad: () => unknown, guard = (send) => send) {
    const delays: number[] = [];
    const send = guard(async ({ host, at }) => {
      await sleep(10);
      if (host === 'bad') await sendToBad();
      else delays.push(performance.now() - at);
    });
    const resistor = loaded((record) => send(record), 0, hooks);
    for (const index of range(1000)) {
      resistor.tryPush({ host: index % 50 === 0 ? 'bad' : 'fine', at: performance.now() });
      await advance(20);
    }
    await advance(1000);
    expect(resistor.analytics.thread.maximum).toBeLessThanOrEqual(4);
    await settle(resistor.close({ timeout: 0 }));
    // A send to the bad host may have been under way, depending on the jitter of its retries.
    await advance(10);
    return delays;
  }

  it('does not hold up the others when it answers 429 to everything', async () => {
    const delays = await delaysBeside(failWith(httpError(429)));
    expect(delays).toHaveLength(980);
    expect(Math.max(...delays)).toBeLessThan(1000);
  });

  it('does not hold up the others while its own circuit is open', async () => {
    const circuit = CircuitBreaker({ consecutiveFailures: 2, openFor: '30s', key: ({ host }) => host });
    const delays = await delaysBeside(failWith(refused()), (send) => wrap(send, circuit));
    expect(delays).toHaveLength(980);
    expect(Math.max(...delays)).toBeLessThan(1000);
  });

  it('gets its records once it takes them again', async () => {
    const worker = spyWorker(10, (host) => {
      if (host === 'bad' && performance.now() < 60_000) throw httpError(429);
    });
    const records = range(400).map((index) => (index % 10 === 0 ? 'bad' : 'fine'));
    const resistor = loaded(worker, records, hooks);
    await advance(30_000);
    expect(resistor.analytics.record.succeeded).toBe(360);
    await settle(resistor.close());
    expect(resistor.analytics.record).toMatchObject({ succeeded: 400, buffered: 0, working: 0 });
  });
});

it('slows all batches down under a limit that they share, and still uses all of it', async () => {
  let lastAllowed = -Infinity;
  const worker = spyWorker(0, async () => {
    const isAllowed = performance.now() - lastAllowed >= 250;
    if (isAllowed) lastAllowed = performance.now();
    await sleep(10 + (worker.calls.length % 7) * 10);
    if (!isAllowed) throw httpError(429);
  });
  const rows = loaded(worker, 150, { ...wait, batchSize: 1 });
  await settle(rows.close());
  expect(rows.analytics.record.succeeded).toBe(150);
  // The limit alone takes 38 s. Each success lets the ten threads go on, so some ten calls are refused for each.
  expect(performance.now()).toBeLessThan(100_000);
  expect(worker.calls.length).toBeLessThan(150 * 20);
});

describe('bounds in an outage', () => {
  it('lets waiting pushes go, and accepts up to capacity however long it lasts', async () => {
    const rows = loaded(database(Infinity), 0, { ...wait, threads: 2, batchSize: 10, capacity: 100 });
    const pushes = watch(Promise.all(range(50).map((record) => rows.push(record))));
    await advance(600_000);
    expect(pushes.at).toBe(10);
    while (rows.size < 100) await rows.push('row');
    await advance(600_000);
    await expect(rows.push('one more')).rejects.toBeInstanceOf(QueueFullError);
    expect(rows.analytics.record).toMatchObject({ received: 120, buffered: 100, working: 20 });
    expect(rows.clear()).toHaveLength(120);
    await advance();
    expect([rows.size, liveTimers()]).toEqual([0, []]);
  });

  it('drops the oldest under drop-oldest, also of the batches that have probed', async () => {
    const options = { ...wait, threads: 2, batchSize: 2, capacity: 6, overflow: 'drop-oldest' };
    const db = database(600_000);
    const rows = loaded(db, 10, options);
    await advance(300_000);
    for (const record of range(6)) rows.tryPush(10 + record);
    expect(rows.size).toBe(6);
    await settle(rows.close());
    expect(deadOf(rows).filter((record) => record < 10)).toHaveLength(6);
    expect(sorted([...deadOf(rows), ...db.state.stored])).toEqual(range(16));
  });

  it.each([refused, () => httpError(429, { 'retry-after': '3600' })])(
    'maxAge ends the wait',
    async (failure) => {
      const rows = loaded(database(Infinity, failure), 2000, { ...wait, threads: 3, maxAge: '1m' });
      await settle(rows.drain());
      expect(performance.now()).toBeGreaterThan(60_000);
      expect(performance.now()).toBeLessThanOrEqual(61_010);
      expect(new Set(rows.deadLetters.list().map(({ reason }) => reason))).toEqual(new Set(['expired']));
      expect(rows.deadLetters.size).toBe(2000);
    },
  );

  it("a close's timeout ends the wait", async () => {
    const rows = loaded(database(Infinity), 2000, wait);
    await settle(rows.close({ timeout: '20s' }));
    expect(performance.now()).toBe(20_000);
    expect(rows.deadLetters.list().filter(({ reason }) => reason === 'shutdown')).toHaveLength(2000);
    await advance(10);
  });

  it('a close with a timeout probes before its time is up', async () => {
    const db = database(33_000);
    const rows = loaded(db, 300, { ...wait, threads: 1 });
    await advance(33_000);
    await settle(rows.close({ timeout: '2s' }));
    expect(db.state.stored).toEqual(range(300));
  });

  it('flush with waitForWorker waits for the older batches when the newest has probed first', async () => {
    const worker = spyWorker(10, () => worker.calls.length <= 2 && failWith(refused())());
    const rows = loaded(worker, 20, { ...wait, threads: 2, buffer: { size: 1 } });
    await settle(rows.flush({ waitForWorker: true }));
    expect([worker.inputs()[2], rows.analytics.record.succeeded]).toEqual([19, 20]);
  });
});

it('tells of an outage once, in events and in the snapshot', async () => {
  const inScope: any[] = [];
  const stops = (['outage.started', 'outage.ended'] as const).map((type) =>
    events.on(type, (event) => inScope.push(event)),
  );
  const rows = loaded(database(60_000), 500, { ...wait, name: 'ledger' });
  const [started, ended] = [heard(rows, 'outage.started'), heard(rows, 'outage.ended')];
  const state = () => snapshot().resistors.find(({ name }) => name === 'ledger');
  await advance(30_000);
  expect(state()).toMatchObject({ downFor: 29_990 });
  await settle(rows.drain());
  stops.forEach((stop) => stop());
  expect(started).toMatchObject([{ error: { code: 'ECONNREFUSED' } }]);
  expect(ended).toEqual([{ elapsed: performance.now() - 20 }]);
  expect(inScope).toEqual([
    { type: 'outage.started', name: 'ledger', ...started[0] },
    { type: 'outage.ended', name: 'ledger', ...ended[0] },
  ]);
  expect(state()).not.toHaveProperty('downFor');
});

it('replays the dead letters behind one that is too heavy, which stays', async () => {
  const db = database(100);
  const rows = loaded(db, 0, { buffer: { maxWeight: 3, weigh: (word) => word.length } });
  await expect(rows.pushAll(['heavy'])).rejects.toThrow('more than the buffer.maxWeight');
  rows.tryPush('a');
  await settle(rows.drain());
  await advance(100);
  expect(rows.deadLetters.replay()).toBe(1);
  await settle(rows.close());
  expect([db.state.stored, deadOf(rows)]).toEqual([['a'], ['heavy']]);
});
