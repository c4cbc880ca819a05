import { beforeEach, describe, expect, it } from '@jest/globals';
import { processAll } from 'resistor-kit';
import { advance, settle, useFakeTime } from '../support/time.js';
import { captureLog, range } from '../support/workers.js';
import { database, heard, httpError, loaded, refused } from './outage-set-up.js';

const large = { batchSize: 1000, threads: 3 };

beforeEach(() => {
  useFakeTime();
  captureLog();
});

describe('with whenDown unset', () => {
  it('lets the rest wait once 10,000 records have died, and forgets no dead letter', async () => {
    const db = database(120_000);
    const rows = loaded(db, 30_000, { ...large, retry: 2 });
    const evicted = heard(rows, 'record.evicted');
    await settle(rows.drain());
    expect([evicted.length, rows.deadLetters.size, db.state.stored.length]).toEqual([0, 10_000, 20_000]);
  });

  it.each([
    ['no retry', undefined],
    ['one attempt', 1],
    ['a retry that excepts the failure', { except: 'ECONNREFUSED' }],
    ['a retry for other failures', { retryOn: 503 }],
  ])('sends nothing twice, and probes with one record, with %s', async (_what, retry) => {
    const db = database(120_000);
    const rows = loaded(db, 20_000, { ...large, retry });
    await settle(rows.drain());
    const sent = db.inputs().flat();
    expect([sent.length, new Set(sent).size]).toEqual([20_000, 20_000]);
    const probes = db.calls.filter(({ at }) => at > 100 && at < db.state.upAt);
    expect(new Set(probes.map(({ input }) => input.length))).toEqual(new Set([1]));
    expect(rows.deadLetters.size).toBe(12_000 + probes.length);
  });

  it('keeps the surplus of dead letters after the outage, and evicts one for each later death', async () => {
    let failure: () => unknown = refused;
    const db = database(1000, () => failure());
    const rows = loaded(db, 13_000, large);
    await settle(rows.drain());
    const { size } = rows.deadLetters;
    const evicted = heard(rows, 'record.evicted');
    [failure, db.state.upAt] = [() => httpError(400), Infinity];
    rows.tryPush('bad');
    await settle(rows.drain());
    expect([size > 12_000, rows.deadLetters.size, evicted.length]).toEqual([true, size, 1]);
  });

  it('counts again from nothing after a success', async () => {
    const db = database(0);
    const rows = loaded(db, 0, large);
    const started = heard(rows, 'outage.started');
    for (const upAt of [Infinity, 0, Infinity]) {
      db.state.upAt = upAt;
      await settle(rows.pushAll(range(9000)).then(() => rows.drain()));
    }
    expect([started, rows.analytics.record.dead]).toEqual([[], 18_000]);
  });

  it('ends the waiting at a close with no timeout', async () => {
    const rows = loaded(database(Infinity), 15_000, { ...large, retry: 2 });
    await advance(60_000);
    expect(rows.analytics.record.dead).toBe(10_000);
    await settle(rows.close());
    expect(rows.analytics.record.dead).toBe(15_000);
  });

  it.each([
    ['gives up on a Retry-After beyond maxRetryAfter', '3600', 'gives up'],
    ['still obeys a shorter Retry-After', '50', 'waits'],
  ])('at a close with no timeout, %s', async (_what, seconds, outcome) => {
    const db = database(4000, () => httpError(429, { 'retry-after': db.calls.length > 20 ? seconds : '0' }));
    const rows = loaded(db, 13_000, { ...large, threads: 1, retry: { attempts: 2, delay: 1 } });
    await advance(5000);
    expect(rows.analytics.record.dead).toBe(10_000);
    await settle(rows.close());
    expect(performance.now() > 50_000 ? 'waits' : 'gives up').toBe(outcome);
    expect(rows.analytics.record.dead).toBe(outcome === 'waits' ? 10_000 : 11_000);
  });

  it('starts no waiting for callers who hear of the failure', async () => {
    const rows = loaded(database(Infinity), 0, large);
    const submitted = Promise.allSettled(range(15_000).map((record) => rows.submit(record)));
    const processed = processAll(range(15_000), database(Infinity), { ...large, retry: false });
    await settle(Promise.all([submitted, processed]));
    expect(performance.now()).toBe(50);
  });
});

it.each([
  ["whenDown: 'fail'", { whenDown: 'fail' }, false, refused],
  ['deadLetters set', { deadLetters: { limit: 20_000 } }, false, refused],
  ['a record.dead listener', {}, true, refused],
  ['failures that are no outage', {}, false, () => httpError(400)],
])('nothing waits with %s', async (_what, options, listens, failure) => {
  const rows = loaded(database(Infinity, failure), 15_000, { ...large, ...options });
  if (listens) rows.on('record.dead', () => {});
  await advance(50);
  expect(rows.analytics.record.dead).toBe(15_000);
});
