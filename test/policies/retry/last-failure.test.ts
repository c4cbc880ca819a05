import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  Bulkhead,
  CircuitBreaker,
  Coalesce,
  NonRetryableError,
  Retry,
  retry,
  Throttle,
  wrap,
} from 'resistor-kit';
import { errorWith, failureOf, flaky } from '../../support/flaky.js';
import { advance, settle, sleep, useFakeTime, watch } from '../../support/time.js';

const busy = () => errorWith({ status: 503 });

beforeEach(useFakeTime);

describe('a refusal that ends the retrying has the last real failure as its cause', () => {
  it.each([
    ['CIRCUIT_OPEN', CircuitBreaker({ consecutiveFailures: 2 })],
    ['THROTTLED', Throttle({ limit: 2, interval: '1h', mode: 'reject' })],
  ])('%s', async (code, below) => {
    const work = flaky(Infinity, busy);
    const error = await settle(failureOf(wrap(work, Retry(5), below)()));
    expect([error.code, work.errors.length]).toEqual([code, 2]);
    expect(error.cause).toBe(work.errors[1]);
    expect(error.retryAfterMs).toBeGreaterThan(0);
  });

  it('QUEUE_FULL, but only for the caller who had a failure', async () => {
    const failure = busy();
    const work = (id) => (id === 'failing' ? Promise.reject(failure) : sleep(5000));
    const call = wrap(work, Retry({ attempts: 2, delay: 100 }), Bulkhead({ concurrency: 1, maxQueue: 0 }));
    const failing = watch(call('failing'));
    await advance(10);
    void call('slow');
    const other = watch(call('other'));
    await advance(5000);
    expect([failing.error.code, failing.error.cause]).toEqual(['QUEUE_FULL', failure]);
    expect([other.error.code, other.error.cause]).toEqual(['QUEUE_FULL', undefined]);
  });

  it('and so has the error about a wrong wait', async () => {
    const work = flaky(1, busy);
    const error = await failureOf(retry(work, { backoff: () => -1 }));
    expect([error.code, error.cause]).toEqual(['OPTIONS', work.errors[0]]);
  });
});

describe('one error object that several callers get', () => {
  it("does not carry one caller's NonRetryableError to another", async () => {
    const lost = sleep(20).then(() => Promise.reject(errorWith({ code: 'ECONNRESET' })));
    const write = () => lost.catch((cause) => Promise.reject(new NonRetryableError('unsafe', { cause })));
    let reads = 0;
    const read = async () => (++reads === 1 ? lost.finally(() => sleep(1)) : 'row');
    const [written, found] = [write, read].map((work) => watch(wrap(work, Retry())()));
    await advance(1000);
    expect([written!.status, found!.value]).toEqual(['rejected', 'row']);
  });

  it.each([
    ['while it runs', 10],
    ['while its failure is kept', 200],
  ])('carries it to a caller in another method who joined the run %s', async (_when, joinAt) => {
    const cause = busy();
    const work = () => sleep(50).then(() => Promise.reject(new NonRetryableError('unsafe', { cause })));
    const load = wrap(work, Coalesce({ errorTtl: '1m' }), Retry());
    watch(load());
    await advance(joinAt);
    let attempts = 0;
    const outer = watch(retry(() => (attempts++, load())));
    await advance(5000);
    expect([outer.error, attempts]).toEqual([cause, 1]);
  });
});
