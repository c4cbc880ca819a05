import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, expect, it } from '@jest/globals';
import { Redis } from 'ioredis';
import {
  Bulkhead,
  CircuitBreaker,
  configure,
  controls,
  RateLimiterStrategy,
  Resistor,
  Signal,
  snapshot,
  Throttle,
  UsePolicy,
} from 'resistor-kit';
import { redisStore } from 'resistor-kit/redis';
import { guarded, heard, httpError, times } from '../policies/limits.js';
import { describeWithRedis } from '../support/redis.js';
import { clientOf, eventually, held, join, outcome, scriptsRun, useRedis } from './clients.js';

const shared = 'api';

describeWithRedis('a shared name', () => {
  const redis = useRedis();
  const anotherProcess = () => void join('ioredis', redis.server.url);
  beforeEach(anotherProcess);

  it('is one queue for the methods of a process that use it', async () => {
    const [one, other] = times(2, () => guarded(Throttle({ interval: '1h', shared })));
    await one!.call();
    const waiting = [one!.call(), other!.call()].map(outcome);
    expect(snapshot().queues).toEqual([{ name: 'api', key: undefined, kind: 'throttle', waiting: 2 }]);
    controls(one!.call).cancel();
    expect(await Promise.all(waiting)).toEqual(['CANCELLED', 'CANCELLED']);
  });

  it('cannot be sized in two ways in one process', async () => {
    await guarded(Bulkhead({ concurrency: 1, shared })).call();
    await expect(guarded(Bulkhead({ concurrency: 2, shared })).call()).rejects.toThrow(
      /has concurrency 2, .* shares the name "api"/,
    );
  });

  it("that two processes size differently holds each to its own limit, over the fleet's calls", async () => {
    const ranOf = async (limit: number, interval: string, calls: number) => {
      anotherProcess();
      const { call, ran } = guarded(Throttle({ limit, interval, mode: 'reject', shared }));
      await Promise.allSettled(times(calls, () => call()));
      return ran.length;
    };
    expect([await ranOf(3, '1h', 2), await ranOf(5, '1m', 9), await ranOf(3, '1h', 9)]).toEqual([2, 3, 0]);
    expect(await redis.admin.pttl('resistor-kit:v1:throttle:{api}:starts')).toBeGreaterThan(3_000_000);
  });

  it('can come from a named policy', async () => {
    const store = redisStore(clientOf('ioredis', redis.server.url), { timeout: '10s' });
    configure({ store, policies: { payments: { throttle: { interval: '1h', shared } } } });
    await guarded(UsePolicy('payments')).call();
    expect(await redis.admin.get('resistor-kit:v1:throttle:{api}:used')).toBe('1');
  });

  it('carries forceOpen and reset to other processes, which learn of it at their next call', async () => {
    const { call } = guarded(CircuitBreaker({ shared }));
    controls(call).forceOpen();
    await outcome(call());
    anotherProcess();
    const seen = heard('circuit.opened');
    expect(controls(call).state).toBe('closed');
    expect(await outcome(call())).toBe('CIRCUIT_OPEN');
    expect([controls(call).state, seen]).toEqual([
      'open',
      [{ type: 'circuit.opened', name: 'api', key: undefined }],
    ]);
    controls(call).reset();
    await call();
    anotherProcess();
    expect(await outcome(call())).toBe('ran');
  });

  it('lets waiting calls go when another process resets the throttle', async () => {
    const { call } = guarded(Throttle({ interval: '1h', shared }));
    await call();
    const waiting = outcome(call());
    await eventually(async () => (await scriptsRun(redis.admin)) >= 2);
    anotherProcess();
    controls(call).reset();
    expect(await waiting).toBe('ran');
  });

  it('costs a throttle one script for a burst, and one a second for all who wait', async () => {
    const { call, ran } = guarded(Throttle({ limit: 500, interval: '1h', shared }));
    const began = performance.now();
    const calls = times(900, () => outcome(call()));
    await eventually(() => ran.length === 500);
    await sleep(1200);
    expect(await scriptsRun(redis.admin)).toBeLessThanOrEqual(1 + (performance.now() - began) / 1000);
    controls(call).cancel();
    await Promise.all(calls);
  });

  it('costs a bulkhead one script in 50 ms for all who wait', async () => {
    const { call } = guarded(Bulkhead({ concurrency: 1, shared }));
    const { until, end } = held();
    const began = performance.now();
    const calls = times(500, () => outcome(call({ until })));
    await sleep(500);
    expect(await scriptsRun(redis.admin)).toBeLessThanOrEqual(2 + (performance.now() - began) / 50);
    controls(call).cancel();
    end();
    await Promise.all(calls);
  });

  it('gives back a slot that was leased for a call that has left', async () => {
    const { call, ran } = guarded(Signal(1), Bulkhead({ concurrency: 1, shared }));
    const controller = new AbortController();
    const aborted = outcome(call({}, controller.signal));
    await Promise.resolve();
    controller.abort(new Error('gone'));
    expect(await aborted).toBe('gone');
    await eventually(async () => (await scriptsRun(redis.admin)) === 2);
    expect([ran, await redis.admin.keys('*')]).toEqual([[], []]);
  });

  it('does not count a call that was aborted while the circuit was asked', async () => {
    const { call, ran } = guarded(Signal(1), CircuitBreaker({ consecutiveFailures: 1, shared }));
    const controller = new AbortController();
    const aborted = outcome(call({ id: 'aborted' }, controller.signal));
    controller.abort(new Error('gone'));
    expect(await aborted).toBe('gone');
    await eventually(async () => (await scriptsRun(redis.admin)) === 2);
    await call({ id: 'next' });
    expect(ran).toEqual(['next']);
  });

  it('connects an ioredis client that has lazyConnect, and heeds its keyPrefix', async () => {
    const client = new Redis(redis.server.url, { lazyConnect: true, keyPrefix: 'app:' });
    configure({ store: redisStore(client, { whenDown: 'reject', timeout: '10s' }) });
    await guarded(Throttle({ interval: '1h', shared }))
      .call()
      .finally(() => client.disconnect());
    expect(await redis.admin.get('app:resistor-kit:v1:throttle:{api}:used')).toBe('1');
  });

  it.each(['global', 'thread'] as const)(
    'paces the Resistors of two processes with a RateLimiterStrategy at the %s level',
    async (level) => {
      const starts: number[] = [];
      const began = performance.now();
      for (let process = 0; process < 2; process++) {
        anotherProcess();
        const strategy = new RateLimiterStrategy({ occurrence: 2, interval: 400, shared });
        const resistor = new Resistor(async () => void starts.push(performance.now() - began), {
          threads: level === 'global' ? 10 : 1,
          buffer: { size: 1 },
          limiter: { level, strategy },
        });
        await resistor.pushAll([1, 2]);
        await resistor.close();
      }
      expect(starts).toHaveLength(4);
      expect(starts[2]).toBeGreaterThanOrEqual(400);
    },
  );

  it("pauses a throttle on the Retry-After that a Resistor's worker got", async () => {
    const strategy = new RateLimiterStrategy({ occurrence: 9, shared });
    const resistor = new Resistor(() => Promise.reject(httpError(429, '50')), {
      buffer: { size: 1 },
      limiter: { strategy },
    });
    await outcome(resistor.submit(1));
    await resistor.close();
    expect(await outcome(guarded(Throttle({ limit: 9, mode: 'reject', shared })).call())).toBe('THROTTLED');
  });
});
