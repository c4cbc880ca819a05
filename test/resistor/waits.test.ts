import { beforeEach, describe, expect, it } from '@jest/globals';
import { Batched, RateLimiterStrategy, updatePolicy, wrap } from 'resistor-kit';
import { advance, settle, useFakeTime } from '../support/time.js';
import { captureLog, failWith, range, spyWorker } from '../support/workers.js';
import { database, httpError, loaded, refused } from './outage-set-up.js';

const steady = { backoff: 'constant', jitter: 'none' };

beforeEach(() => {
  useFakeTime();
  captureLog();
});

describe('retry.deadline', () => {
  it("does not run during a limiter's wait, before the first call or a later one", async () => {
    const db = database(5);
    const limiter = { strategy: new RateLimiterStrategy({ interval: 300 }) };
    await settle(loaded(db, 2000, { limiter, retry: { deadline: 500 } }).close());
    expect(db.state.stored).toHaveLength(2000);
  });

  it('stands still in a pause, also for the part of a retry wait that the pause covers', async () => {
    const worker = spyWorker(0, failWith(refused()));
    const rows = loaded(worker, 100, {
      retry: { ...steady, attempts: Infinity, delay: 400, deadline: 1000 },
    });
    await advance(100);
    rows.pause();
    await advance(4900);
    await settle(rows.close());
    expect(worker.times()).toEqual([0, 5000, 5400, 5800]);
  });

  it('cuts off a hook that hangs', async () => {
    const retry = { delay: 1, deadline: 100, onRetry: () => new Promise(() => {}) };
    const rows = loaded(failWith(refused()), 1, { retry });
    await settle(rows.close());
    expect([performance.now(), rows.deadLetters.list()[0].error]).toMatchObject([100, { timeout: 100 }]);
  });
});

describe('a close with a timeout', () => {
  it('tries a batch again that is in a longer retry wait', async () => {
    const db = database(5);
    const rows = loaded(db, 100, { retry: { delay: '30s' } });
    await advance(50);
    await settle(rows.close({ timeout: '5s' }));
    expect([db.times(), db.state.stored.length]).toEqual([[0, 510], 100]);
  });

  it('uses no attempt for an early try, and cuts off a batch that still fails', async () => {
    const db = database(Infinity);
    const rows = loaded(db, 1, { retry: { attempts: 2, delay: '30s', jitter: 'none' } });
    await settle(rows.close({ timeout: '5s' }));
    expect(db.calls).toHaveLength(10);
    expect(rows.deadLetters.list()).toMatchObject([{ reason: 'shutdown' }]);
  });

  it('ends when the attempts do, at their own times', async () => {
    const worker = spyWorker(0, failWith(refused()));
    const rows = loaded(worker, 1, { retry: { ...steady, attempts: 2, delay: 2500 } });
    await settle(rows.close({ timeout: '10s' }));
    expect([worker.times(), rows.deadLetters.list()[0].reason]).toEqual([[0, 1000, 2000, 2500], 'failed']);
  });

  it('uses no attempt for an early try that outlasts the wait that it cut short', async () => {
    const rows = loaded(spyWorker(900, failWith(refused())), 1, {
      retry: { ...steady, attempts: 2, delay: 1000 },
    });
    await settle(rows.close({ timeout: 2500 }));
    expect(rows.deadLetters.list()).toMatchObject([{ reason: 'shutdown', attempts: 3 }]);
    await advance(900);
  });

  it('does not repeat an early try that failed for good', async () => {
    const worker = spyWorker(0, () => failWith(worker.calls.length === 1 ? refused() : httpError(400))());
    const rows = loaded(worker, 1, { retry: { delay: '30s' } });
    await settle(rows.close({ timeout: '5s' }));
    expect(rows.deadLetters.list()).toMatchObject([{ reason: 'failed', attempts: 2 }]);
  });

  it('never cuts a Retry-After short', async () => {
    const db = database(5, () => httpError(429, { 'retry-after': '3' }));
    await settle(loaded(db, 1, { retry: { delay: '30s' } }).close({ timeout: '5s' }));
    expect(db.times()).toEqual([0, 3010]);
  });
});

it('follows an update of the policy that retry names, from the next batch on', async () => {
  captureLog({ policies: { db: { retry: { attempts: 1, delay: 1 } } } });
  const rows = loaded(failWith(refused()), 1, { retry: { policy: 'db' } });
  await settle(rows.drain());
  updatePolicy('db', { retry: { attempts: 4 } });
  rows.tryPush(1);
  await settle(rows.drain());
  expect(rows.deadLetters.list().map(({ attempts }) => attempts)).toEqual([1, 4]);
});

it('gives a @Batched method the options of an updated policy at its next call, and keeps what waits', async () => {
  captureLog({ policies: { users: { batched: { threads: 1, batchSize: 1 } } } });
  const worker = spyWorker(100, (ids) => ids);
  const load = wrap((ids: number[]) => worker(ids, {}), Batched({ policy: 'users' }));
  const answer = load(range(3));
  await advance(10);
  updatePolicy('users', { batched: { threads: 3, batchSize: 2 } });
  expect(await settle(Promise.all([answer, load(range(2))]))).toEqual([range(3), range(2)]);
  expect(worker.calls.map(({ at, input }) => [at, input.length])).toEqual([
    [0, 1],
    [10, 1],
    [10, 1],
    [100, 2],
  ]);
});
