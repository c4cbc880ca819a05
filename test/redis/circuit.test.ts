import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, expect, it } from '@jest/globals';
import {
  Bulkhead,
  CircuitBreaker,
  configure,
  controls,
  Throttle,
  Timeout,
  updatePolicy,
  UsePolicy,
} from 'resistor-kit';
import { redisStore } from 'resistor-kit/redis';
import { guarded, httpError, times } from '../policies/limits.js';
import { describeWithRedis } from '../support/redis.js';
import { clientOf, eventually, held, join, outcome, scriptsRun, useRedis } from './clients.js';

const shared = 'api';
const KEY = 'resistor-kit:v1:circuit:{api}:state';
const HOUR = 3_600_000;
const down = { fails: httpError(503) };

describeWithRedis("a fleet's circuit", () => {
  const redis = useRedis();
  const anotherProcess = () => void join('ioredis', redis.server.url);
  beforeEach(anotherProcess);

  const breaker = (options) => CircuitBreaker({ shared, ...options });
  const endOpenTime = () => redis.admin.hset(KEY, 'until', 1);
  const hoursLeft = async (call) => Math.round((await call().catch((error) => error)).retryAfterMs / HOUR);

  it('takes its rate over a time window, however many calls that holds', async () => {
    const { call, ran } = guarded(breaker({ window: '1h', minimumCalls: 5 }));
    for (let count = 0; count < 30; count++) await call();
    while ((await outcome(call(down))) !== 'CIRCUIT_OPEN');
    expect(ran).toHaveLength(60);
    expect(await redis.admin.pttl(KEY)).toBeGreaterThan(HOUR);
  });

  it('forgets the failures that have left a time window', async () => {
    const { call } = guarded(breaker({ window: '200ms', minimumCalls: 2, failureRate: 1 }));
    await outcome(call(down));
    await sleep(400);
    await outcome(call(down));
    expect(await outcome(call())).toBe('ran');
  });

  it('doubles openFor after each failed probe of any process, up to maxOpenFor, and starts over when it closes', async () => {
    const { call } = guarded(breaker({ consecutiveFailures: 1, openFor: '1h', maxOpenFor: '5h' }));
    const hours: number[] = [];
    for (let round = 0; round < 5; round++) {
      anotherProcess();
      await outcome(call(down));
      hours.push(await hoursLeft(call));
      await endOpenTime();
    }
    await call();
    await outcome(call(down));
    expect([...hours, await hoursLeft(call)]).toEqual([1, 2, 4, 5, 5, 1]);
  });

  it('stays open through updatePolicy, for the new openFor', async () => {
    const store = redisStore(clientOf('ioredis', redis.server.url), { whenDown: 'reject', timeout: '10s' });
    configure({
      store,
      policies: { api: { circuitBreaker: { consecutiveFailures: 1, openFor: '9h', shared } } },
    });
    const { call } = guarded(UsePolicy('api'));
    await outcome(call(down));
    updatePolicy('api', { circuitBreaker: { openFor: '2h' } });
    expect(await hoursLeft(call)).toBe(2);
  });

  it('closes when a deploy asks for no more probes than have passed', async () => {
    const { call } = guarded(breaker({ consecutiveFailures: 1, probes: 3 }));
    await outcome(call(down));
    await eventually(() => controls(call).state === 'open');
    await endOpenTime();
    await call();
    await eventually(async () => (await redis.admin.hget(KEY, 'probesPassed')) === '1');
    anotherProcess();
    expect(await outcome(guarded(breaker({ consecutiveFailures: 1 })).call())).toBe('ran');
  });

  it.each([
    ['a bulkhead', () => Bulkhead(1)],
    ['a shared bulkhead', () => Bulkhead({ concurrency: 1, shared })],
    ['a shared throttle', () => Throttle({ interval: '1h', shared })],
  ])('stops the calls that queue in %s below it when another process opens it', async (_queue, below) => {
    const { call, ran } = guarded(breaker({ consecutiveFailures: 1 }), below());
    const { until, end } = held();
    const running = call({ until });
    const queued = Promise.all(times(20, () => outcome(call())));
    await eventually(() => ran.length === 1);

    anotherProcess();
    await outcome(guarded(breaker({ consecutiveFailures: 1 })).call(down));
    expect(await queued).toEqual(times(20, () => 'CIRCUIT_OPEN'));
    end();
    await running;
    expect(ran).toHaveLength(1);
  });

  it('asks nothing more of Redis once no call queues below it', async () => {
    const { call } = guarded(breaker({}), Bulkhead(1));
    await Promise.all(times(2, () => call({ takes: 10 })));
    await sleep(100);
    const scripts = await scriptsRun(redis.admin);
    await sleep(600);
    expect(await scriptsRun(redis.admin)).toBe(scripts);
  });

  it('does not count calls that time out in a shared queue', async () => {
    const { call } = guarded(
      breaker({ consecutiveFailures: 1 }),
      Timeout(500),
      Throttle({ interval: '1h', shared }),
    );
    await call();
    expect(await Promise.all(times(3, () => outcome(call())))).toEqual(times(3, () => 'TIMEOUT'));
    expect(await outcome(guarded(breaker({ consecutiveFailures: 1 })).call())).toBe('ran');
  });
});
