import { beforeEach, expect, it } from '@jest/globals';
import { Bulkhead, CircuitBreaker, Throttle } from 'resistor-kit';
import { guarded, httpError, times } from '../policies/limits.js';
import { describeWithRedis } from '../support/redis.js';
import { startReleasedProgram } from '../support/released.js';
import { eventually, held, join, outcome, useRedis } from './clients.js';

const shared = 'api';

describeWithRedis('beside a replica of the last release', () => {
  const redis = useRedis();
  beforeEach(() => void join('ioredis', redis.server.url));

  /** Gives a function that makes one call in the replica, and resolves with its outcome once it starts or fails. */
  async function releasedReplica(decorator: string) {
    const { child, printed } = await startReleasedProgram(`
      import { createInterface } from 'node:readline';
      import { Redis } from 'ioredis';
      import { Bulkhead, CircuitBreaker, configure, Throttle, wrap } from 'resistor-kit';
      import { redisStore } from 'resistor-kit/redis';
      const client = new Redis('${redis.server.url}');
      configure({ store: redisStore(client, { whenDown: 'reject', timeout: '10s' }) });
      const shared = '${shared}';
      const call = wrap(async (id, work) => {
        if (work === 'fail') throw Object.assign(new Error('HTTP 503'), { status: 503 });
        if (work === 'hang') await new Promise(() => console.log(id + ':running'));
      }, ${decorator});
      for await (const line of createInterface(process.stdin)) {
        const [id, work] = line.split(' ');
        void call(id, work).then(() => 'ran', (error) => error.code ?? error.message).then(async (outcome) => {
          await client.ping();
          console.log(id + ':' + outcome);
        });
      }
    `);
    let calls = 0;
    return async (work: 'succeed' | 'fail' | 'hang' = 'succeed') => {
      const id = `call${++calls}`;
      child.stdin.write(`${id} ${work}\n`);
      return (await printed(new RegExp(`${id}:(.+)\n`)))[1];
    };
  }

  it('has one window with it', async () => {
    const old = await releasedReplica("Throttle({ limit: 4, interval: '1h', mode: 'reject', shared })");
    const { call } = guarded(Throttle({ limit: 4, interval: '1h', mode: 'reject', shared }));
    const outcomes: unknown[] = [];
    for (let round = 0; round < 3; round++) outcomes.push(await old(), await outcome(call()));
    expect(outcomes).toEqual([...times(4, () => 'ran'), 'THROTTLED', 'THROTTLED']);
  });

  it.each([
    ['a shorter interval', { interval: '1m' }],
    ['a bucket', { burst: 4 }],
    ['adapt', { adapt: true }],
  ])('counts its starts, and is counted by it, after a deploy that brings %s', async (_change, options) => {
    const old = await releasedReplica("Throttle({ limit: 4, interval: '1h', mode: 'reject', shared })");
    const { call } = guarded(Throttle({ limit: 4, interval: '1h', mode: 'reject', shared, ...options }));
    const outcomes: unknown[] = [];
    for (let round = 0; round < 3; round++) outcomes.push(await old(), await outcome(call()));
    expect(outcomes).toEqual([...times(4, () => 'ran'), 'THROTTLED', 'THROTTLED']);
  });

  it('gives it the weight that a call did not use', async () => {
    const old = await releasedReplica(
      "Throttle({ limit: 4, interval: '1h', weight: 3, mode: 'reject', shared })",
    );
    await guarded(Throttle({ limit: 4, interval: '1h', weight: 4, actualWeight: () => 1, shared })).call();
    await eventually(async () => (await redis.admin.get('resistor-kit:v1:throttle:{api}:used')) === '1');
    expect([await old(), await old()]).toEqual(['ran', 'THROTTLED']);
  });

  it('opens its circuit by a time window, and starts afresh when it has closed the circuit', async () => {
    const old = await releasedReplica('CircuitBreaker({ shared })');
    const { call } = guarded(CircuitBreaker({ window: '1h', minimumCalls: 2, maxOpenFor: '1h', shared }));
    const fail = () => outcome(call({ fails: httpError(503) }));
    expect([await fail(), await fail(), await fail(), await old()]).toEqual([
      'HTTP 503',
      'HTTP 503',
      'CIRCUIT_OPEN',
      'CIRCUIT_OPEN',
    ]);
    await redis.admin.hset('resistor-kit:v1:circuit:{api}:state', 'until', 1);
    expect(await old()).toBe('ran');
    await eventually(
      async () => (await redis.admin.hget('resistor-kit:v1:circuit:{api}:state', 'state')) === 'closed',
    );
    expect([await fail(), await outcome(call())]).toEqual(['HTTP 503', 'ran']);
  });

  it('pauses it on a Retry-After', async () => {
    const old = await releasedReplica("Throttle({ limit: 9, mode: 'reject', shared })");
    await outcome(guarded(Throttle({ limit: 9, shared })).call({ fails: httpError(429, '50') }));
    await eventually(() => redis.admin.exists('resistor-kit:v1:throttle:{api}:pause'));
    expect(await old()).toBe('THROTTLED');
  });

  it('has one set of slots with it', async () => {
    const old = await releasedReplica('Bulkhead({ concurrency: 2, maxQueue: 0, shared })');
    const { call, ran } = guarded(Bulkhead({ concurrency: 2, maxQueue: 0, shared }));
    const { until, end } = held();
    const running = call({ until });
    await eventually(() => ran.length === 1);
    expect([await old('hang'), await old(), await outcome(call())]).toEqual([
      'running',
      'QUEUE_FULL',
      'QUEUE_FULL',
    ]);
    end();
    await running;
  });

  it('has one circuit with it', async () => {
    const old = await releasedReplica('CircuitBreaker({ window: 4, failureRate: 1, shared })');
    const { call } = guarded(CircuitBreaker({ window: 4, failureRate: 1, shared }));
    for (let round = 0; round < 2; round++) {
      expect([await outcome(call({ fails: httpError(503) })), await old('fail')]).toEqual([
        'HTTP 503',
        'HTTP 503',
      ]);
    }
    expect([await old(), await outcome(call())]).toEqual(['CIRCUIT_OPEN', 'CIRCUIT_OPEN']);
  });
});
