import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Bulkhead, CircuitBreaker, controls, Signal, snapshot, Throttle, Timeout, wrap } from 'resistor-kit';
import { byKey, byWeight, guarded, heard, httpError, times } from '../policies/limits.js';
import { describeWithRedis } from '../support/redis.js';
import { eventually, held, join, LIBRARIES, outcome, useRedis } from './clients.js';

// Redis has a clock of its own, so these run in real time. They bound times only on the side that load cannot move.

const down = httpError(503);
const outcomes = (calls: Promise<unknown>[]) => Promise.all(calls.map(outcome));

describe('state in memory', () => {
  contract(undefined);
  halfOpenContract(undefined);
});

for (const library of LIBRARIES) {
  describeWithRedis(`state in Redis, through ${library}`, () => {
    const redis = useRedis();
    beforeEach(() => void join(library, redis.server.url));
    contract('work');
    // These wait for seconds, and send nothing of a new kind through the client.
    if (library === 'ioredis') halfOpenContract('work');
  });
}

function contract(shared: string | undefined) {
  describe('a throttle', () => {
    const throttle = (options) => Throttle({ interval: '1h', shared, ...options });

    it('starts waiting calls in order, a window at a time, and reports only those that it held', async () => {
      const seen = heard('throttled');
      const { call, starts, ran } = guarded(throttle({ limit: 2, interval: 300 }));
      const began = performance.now();
      await Promise.all(times(5, (id) => call({ id })));
      expect(ran).toEqual([0, 1, 2, 3, 4]);
      starts.forEach((start, index) =>
        expect(start - began).toBeGreaterThanOrEqual(300 * Math.floor(index / 2)),
      );
      expect(seen).toHaveLength(3);
    });

    it("refuses what is over the limit in mode 'reject', and says when to come back", async () => {
      const { call, ran } = guarded(throttle({ limit: 1500, mode: 'reject' }));
      const results = await outcomes(times(2500, () => call()));
      expect([ran.length, results.indexOf('THROTTLED')]).toEqual([1500, 1500]);
      const { retryAfterMs } = await call().catch((error) => error);
      expect(Math.abs(retryAfterMs - 3_600_000)).toBeLessThan(30_000);
    });

    it('judges each weight by itself when it refuses', async () => {
      const { call } = guarded(throttle({ limit: 5, mode: 'reject', weight: byWeight }));
      const results = await outcomes([3, 3, 2, 0.5, 0].map((weight) => call({ weight })));
      expect(results).toEqual(['ran', 'THROTTLED', 'ran', 'THROTTLED', 'ran']);
    });

    it('fits fractions that add up to the limit', async () => {
      const { call } = guarded(throttle({ weight: 0.05, mode: 'reject' }));
      expect((await outcomes(times(21, () => call()))).indexOf('THROTTLED')).toBe(20);
    });

    it('has no limit at Infinity', async () => {
      const { call } = guarded(throttle({ limit: Infinity, mode: 'reject' }));
      expect(await outcomes([call(), call()])).toEqual(['ran', 'ran']);
    });

    it('counts against maxQueue and queueTimeout only the calls that found no room', async () => {
      const { call } = guarded(throttle({ limit: 3, maxQueue: 1, queueTimeout: 50 }));
      expect(await outcomes(times(5, () => call()))).toEqual([
        'ran',
        'ran',
        'ran',
        'THROTTLED',
        'QUEUE_FULL',
      ]);
    });

    it('keeps apart keys that look alike', async () => {
      const keys = [1, '1', '', 'a', 'a}', 'a%7D', 'a:b', '\ud800', '\ud801', '#1'];
      const { call } = guarded(throttle({ key: byKey, mode: 'reject' }));
      expect(await outcomes(keys.map((key) => call({ key })))).toEqual(keys.map(() => 'ran'));
      expect(await outcomes(keys.map((key) => call({ key })))).toEqual(keys.map(() => 'THROTTLED'));
    });

    it('pauses on a Retry-After, for 60 s at most, until reset', async () => {
      const { call } = guarded(throttle({ limit: 10, mode: 'reject' }));
      await outcome(call({ fails: httpError(429, '3600') }));
      const { retryAfterMs } = await call().catch((error) => error);
      expect(retryAfterMs).toBeGreaterThan(30_000);
      expect(retryAfterMs).toBeLessThanOrEqual(60_000);
      controls(call).reset();
      expect(await outcome(call())).toBe('ran');
    });

    it('lets waiting calls be counted, aborted, cancelled and released', async () => {
      const { call } = guarded(Signal(1), throttle({}));
      const controller = new AbortController();
      await call();
      const gone = outcomes([call({}, controller.signal), call()]);
      expect(snapshot().queues).toEqual([{ name: 'work', key: undefined, kind: 'throttle', waiting: 2 }]);
      controller.abort(new Error('gone'));
      expect(controls(call).pending).toBe(1);
      controls(call).cancel();
      expect(await gone).toEqual(['gone', 'CANCELLED']);

      const released = outcome(call());
      await sleep(20);
      controls(call).reset();
      expect(await released).toBe('ran');
    });
  });

  describe('a bulkhead', () => {
    const bulkhead = (options) => Bulkhead({ concurrency: 1, shared, ...options });

    it('runs no more than its concurrency, in order, and fills every slot', async () => {
      const { call, ran } = guarded(bulkhead({ concurrency: 3 }));
      const jobs = times(6, held);
      const all = Promise.all(jobs.map(({ until }, id) => call({ id, until })));
      for (const [ended, job] of jobs.entries()) {
        const started = Math.min(6, ended + 3);
        await eventually(() => ran.length >= started);
        await sleep(10);
        expect(snapshot().queues).toMatchObject([{ running: started - ended, waiting: 6 - started }]);
        job.end();
      }
      await all;
      expect(ran).toEqual([0, 1, 2, 3, 4, 5]);
    });

    it('refuses with a maxQueue of 0 only when the slots are taken, and frees them after a failure', async () => {
      const { call } = guarded(bulkhead({ concurrency: 2, maxQueue: 0 }));
      const results = await outcomes(times(3, () => call({ takes: 10, fails: down })));
      expect(results).toEqual(['HTTP 503', 'HTTP 503', 'QUEUE_FULL']);
      expect(await outcomes([call(), call()])).toEqual(['ran', 'ran']);
    });

    it('holds a slot for work that has timed out', async () => {
      const { call } = guarded(bulkhead({ queueTimeout: 100 }), Timeout(10));
      const { until, end } = held();
      expect(await outcomes([call({ until }), call()])).toEqual(['TIMEOUT', 'QUEUE_FULL']);
      end();
      await eventually(async () => (await outcome(call())) === 'ran');
    });
  });

  describe('a circuit', () => {
    const breaker = (options) => CircuitBreaker({ shared, ...options });
    it.each<[object, string]>([
      [{}, 'xxxxx.....'],
      [{ window: 4 }, '...x...xx'],
      [{ window: 4, failureRate: 0.75 }, 'xx...xxx'],
      [{ consecutiveFailures: 3 }, 'xx.xx.xx.xx.xxx'],
      [{ consecutiveFailures: 2, failureRate: 0.9, openFor: Infinity }, '.xx'],
    ])('with %j opens at the last call of %s', async (options, calls) => {
      const { call, ran } = guarded(breaker(options));
      for (const letter of calls) await outcome(call({ fails: letter === 'x' && down }));
      expect(await outcome(call())).toBe('CIRCUIT_OPEN');
      expect(ran).toHaveLength(calls.length);
      expect(snapshot().circuits).toEqual([{ name: 'work', key: undefined, state: 'open' }]);
    });

    it('says when to come back', async () => {
      const { call } = guarded(breaker({ consecutiveFailures: 1, openFor: '1h' }));
      await outcome(call({ fails: down }));
      const { retryAfterMs } = await call().catch((error) => error);
      expect(Math.abs(retryAfterMs - 3_600_000)).toBeLessThan(30_000);
    });

    it('is open from forceOpen to reset, and takes no verdict from before', async () => {
      const { call, ran } = guarded(breaker({ consecutiveFailures: 1 }));
      const { until, end } = held();
      const old = outcome(call({ until, fails: down }));
      await eventually(() => ran.length === 1);
      controls(call).forceOpen();
      expect(controls(call).state).toBe('open');
      const error = await call().catch((error) => error);
      expect([error.code, error.retryAfterMs]).toEqual(['CIRCUIT_OPEN', undefined]);
      controls(call).reset();
      end();
      await old;
      expect(await outcome(call())).toBe('ran');
    });
  });

  it("runs each call in its caller's context", async () => {
    const tenant = new AsyncLocalStorage();
    const stack = [
      CircuitBreaker({ shared }),
      Throttle({ interval: 10, shared }),
      Bulkhead({ concurrency: 1, shared }),
    ];
    const whose = wrap(async () => tenant.getStore(), ...stack);
    expect(await Promise.all(['a', 'b', 'c'].map((name) => tenant.run(name, whose)))).toEqual([
      'a',
      'b',
      'c',
    ]);
  });
}

function halfOpenContract(shared: string | undefined) {
  describe('a half-open circuit', () => {
    const breaker = (options) => CircuitBreaker({ shared, ...options });
    const halfOpen = async (options, ...above) => {
      const subject = guarded(...above, breaker({ consecutiveFailures: 1, openFor: 500, ...options }));
      await outcome(subject.call({ fails: down }));
      await eventually(() => controls(subject.call).state === 'half-open');
      return subject;
    };

    it.each([
      ['as it is', (error) => error],
      ['as a cause', (cause) => new Error('No second page', { cause })],
    ])(
      'closes although its probe comes through it again, and passes the refusal on %s',
      async (_how, pass) => {
        async function read(pages: number) {
          if (pages === 0) throw down;
          if (pages > 1) await call(pages - 1).catch((error) => Promise.reject(pass(error)));
        }
        const call = wrap(read, breaker({ consecutiveFailures: 1, openFor: 2000 }));
        await outcome(call(0));
        await eventually(() => controls(call).state === 'half-open');
        await expect(call(2)).rejects.toThrow();
        expect(controls(call).state).toBe('half-open');
        await call(2);
        await eventually(() => controls(call).state === 'closed');
      },
    );

    it('lets only the probes pass, opens again when one fails, and closes when all succeed', async () => {
      const seen = heard('circuit.opened', 'circuit.half-opened', 'circuit.closed');
      const { call } = await halfOpen({ probes: 2, openFor: 1500 });
      const results = await outcomes(times(20, () => call({ takes: 20, fails: down })));
      expect(results.filter((result) => result === 'CIRCUIT_OPEN')).toHaveLength(18);
      await eventually(() => seen.length === 3);
      await eventually(() => controls(call).state === 'half-open');
      await call();
      expect(controls(call).state).toBe('half-open');
      await call();
      await eventually(() => controls(call).state === 'closed');
      expect(seen.map(({ type }) => type.slice(8))).toEqual([
        'opened',
        'half-opened',
        'opened',
        'half-opened',
        'closed',
      ]);
    });

    it('gives the place of an aborted probe to the next call', async () => {
      const { call, ran } = await halfOpen({}, Signal(1));
      const controller = new AbortController();
      const probe = outcome(call(held(), controller.signal));
      await eventually(() => ran.length === 2);
      controller.abort();
      await probe;
      expect(await outcome(call())).toBe('ran');
    });

    it('writes off a probe that never ends', async () => {
      const { call } = await halfOpen({ openFor: 1000 });
      void call(held());
      expect(await outcome(call())).toBe('CIRCUIT_OPEN');
      await sleep(1100);
      expect(await outcome(call())).toBe('ran');
    });
  });
}
