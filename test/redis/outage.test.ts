import { setImmediate } from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import type { Redis } from 'ioredis';
import { createClient } from 'redis';
import { Bulkhead, CircuitBreaker, configure, controls, Throttle } from 'resistor-kit';
import { redisStore } from 'resistor-kit/redis';
import { guarded, heard, httpError, times } from '../policies/limits.js';
import { startProgram } from '../support/program.js';
import { describeWithRedis, startRedis, type RedisServer } from '../support/redis.js';
import { clientOf, eventually, held, join, LIBRARIES, outcome, scriptsRun } from './clients.js';

const shared = 'api';

describeWithRedis('an outage of Redis', () => {
  let server: RedisServer;
  let admin: Redis;
  let seen: any[];
  let timeout: number;
  beforeEach(async () => {
    server = await startRedis();
    timeout = server.timeoutWhileDown();
    admin = clientOf('ioredis', server.url) as Redis;
    seen = heard('store.down', 'store.up');
  });
  afterEach(() => server.close());

  const isBack = () => eventually(() => seen.at(-1)?.type === 'store.up');
  const OUTAGES = {
    stops: { begin: () => server.stop(), end: () => server.restart() },
    hangs: { begin: () => server.hang(), end: () => server.resume() },
  };

  describe.each(LIBRARIES)('through %s', (library) => {
    const connect = (whenDown) => join(library, server.url, { whenDown, timeout, lease: '1h' });

    it.each(['stops', 'hangs'])(
      "when it %s, 'local' holds the limits in this process until sharing resumes",
      async (how) => {
        connect('local');
        const throttle = guarded(Throttle({ limit: 3, interval: '1h', mode: 'reject', shared }));
        const bulkhead = guarded(Bulkhead({ concurrency: 2, maxQueue: 0, shared }));
        const circuit = guarded(CircuitBreaker({ consecutiveFailures: 1, shared }));
        const { until, end } = held();
        const running = bulkhead.call({ until });
        await Promise.all([throttle.call(), circuit.call()]);
        await eventually(() => bulkhead.ran.length === 1);

        await OUTAGES[how].begin();
        const calls = [...times(3, () => throttle.call()), ...times(2, () => bulkhead.call({ takes: 1 }))];
        expect(await Promise.all(calls.map(outcome))).toEqual([
          'ran',
          'ran',
          'THROTTLED',
          'ran',
          'QUEUE_FULL',
        ]);
        await outcome(circuit.call({ fails: httpError(503) }));
        expect(await outcome(circuit.call())).toBe('CIRCUIT_OPEN');

        await OUTAGES[how].end();
        await isBack();
        expect(seen).toEqual([
          {
            type: 'store.down',
            name: 'resistor-kit',
            error: expect.objectContaining({ message: expect.any(String) }),
          },
          { type: 'store.up', name: 'resistor-kit' },
        ]);
        expect(await outcome(circuit.call())).toBe('ran');
        await eventually(
          async () => (await admin.hget('resistor-kit:v1:bulkhead:{api}:slots', 'total')) === '1',
        );
        end();
        await running;
        await eventually(async () => (await admin.keys('*bulkhead*')).length === 0);
      },
    );

    it.each(['stops', 'hangs'])(
      "when it %s, 'reject' refuses new and waiting calls until sharing resumes",
      async (how) => {
        connect('reject');
        const refused = heard('refused');
        const queue = guarded(Throttle({ interval: '1h', shared: 'slow' }));
        const methods = [
          Throttle({ limit: 9, shared }),
          Bulkhead({ shared }),
          CircuitBreaker({ shared }),
        ].map((one) => guarded(one));
        const callAll = () => Promise.all(methods.map(({ call }) => outcome(call())));
        await queue.call();
        const waiting = outcome(queue.call());
        await callAll();

        await OUTAGES[how].begin();
        expect(await callAll()).toEqual(['THROTTLED', 'QUEUE_FULL', 'CIRCUIT_OPEN']);
        expect(await waiting).toBe('THROTTLED');
        expect(refused.map(({ error }) => [error.message, typeof error.cause.message])).toEqual(
          times(4, () => ['work was refused, because the shared store is down', 'string']),
        );

        await OUTAGES[how].end();
        await isBack();
        expect(await callAll()).toEqual(['ran', 'ran', 'ran']);
        expect(methods.map(({ ran }) => ran.length)).toEqual([2, 2, 2]);
      },
    );

    it('leaves nothing in the offline queue, and waits for Redis only once', async () => {
      await server.stop();
      connect('local');
      const { call, ran } = guarded(Throttle({ limit: 9, shared }));
      await call();
      expect(seen[0].error.message).toBe(`Redis did not connect within ${timeout} ms`);
      const second = call();
      expect(ran).toHaveLength(2);
      await second;
      await server.restart();
      await isBack();
      expect(await scriptsRun(admin)).toBe(1);
    });

    it('loads its scripts again after a restart that is quicker than the timeout', async () => {
      const client = join(library, server.url);
      const { call } = guarded(CircuitBreaker({ shared }), Throttle({ limit: 9, shared }));
      await call();
      await eventually(() => admin.exists('resistor-kit:v1:circuit:{api}:state'));
      await server.stop();
      await eventually(() => ('status' in client ? client.status !== 'ready' : !client.isReady));
      const during = outcome(call());
      await server.restart();
      expect([await during, seen]).toEqual(['ran', []]);
    });

    it("is no outage when a quick restart loses only a circuit's count of a call", async () => {
      const client = join(library, server.url);
      const { call, ran } = guarded(CircuitBreaker({ shared }));
      const { until, end } = held();
      const running = call({ until });
      await eventually(() => ran.length === 1);
      server.hang();
      end();
      await running;
      // node-redis writes a turn later.
      await setImmediate();
      await server.stop();
      await eventually(() => ('status' in client ? client.status !== 'ready' : !client.isReady));
      const during = outcome(call());
      await server.restart();
      expect([await during, seen]).toEqual(['ran', []]);
    });

    it('fails at once on a client that is closed', async () => {
      const client = join(library, server.url, { timeout: '1h' });
      await guarded(Throttle({ shared })).call();
      await ('status' in client ? client.quit() : client.close());
      await eventually(() => !('status' in client) || client.status === 'end');
      const error = await guarded(Bulkhead({ shared }))
        .call()
        .catch((error) => error);
      expect(error.cause.message).toBe('The Redis client is closed, or was never connected');
    });
  });

  it('moves waiting calls to the local limit and back', async () => {
    join('ioredis', server.url, { whenDown: 'local', timeout });
    const { call, ran } = guarded(Bulkhead({ concurrency: 1, shared }));
    const jobs = times(3, held);
    const all = Promise.all(jobs.map((job) => call(job)));
    await eventually(() => ran.length === 1);
    await server.stop();
    jobs[0]!.end();
    await eventually(() => ran.length === 2);
    await server.restart();
    await isBack();
    await eventually(() => admin.exists('resistor-kit:v1:bulkhead:{api}:slots'));
    expect(ran).toHaveLength(2);
    jobs.forEach(({ end }) => end());
    await all;
  });

  it('keeps an open circuit open, and tells Redis later of a forceOpen and a Retry-After', async () => {
    join('ioredis', server.url, { whenDown: 'local', timeout });
    const opened = guarded(CircuitBreaker({ consecutiveFailures: 1, shared }));
    const forced = guarded(CircuitBreaker({ shared: 'forced' }));
    await outcome(opened.call({ fails: httpError(503) }));
    await eventually(() => controls(opened.call).state === 'open');
    await server.stop();
    expect(await outcome(opened.call())).toBe('CIRCUIT_OPEN');
    controls(forced.call).forceOpen();
    await outcome(guarded(Throttle({ shared })).call({ fails: httpError(429, '50') }));

    await server.restart();
    await isBack();
    expect(await outcome(forced.call())).toBe('CIRCUIT_OPEN');
    await eventually(async () => (await admin.pttl('resistor-kit:v1:throttle:{api}:pause')) > 20_000);
  });

  it('carries on with its own bucket, and with what the server told this process', async () => {
    join('ioredis', server.url, { whenDown: 'local', timeout });
    const bucket = guarded(Throttle({ interval: '1h', burst: 2, mode: 'reject', shared }));
    const adaptive = guarded(Throttle({ limit: 99, adapt: true, mode: 'reject', shared: 'adaptive' }));
    await bucket.call();
    await adaptive.call({ id: { headers: { ratelimit: 'limit=99, remaining=0, reset=3000' } } });
    await server.stop();
    const calls = [bucket.call(), bucket.call(), adaptive.call()];
    expect(await Promise.all(calls.map(outcome))).toEqual(['ran', 'THROTTLED', 'THROTTLED']);
  });

  it('tells Redis later of the adaptive calls that ended meanwhile', async () => {
    join('ioredis', server.url, { whenDown: 'local', timeout });
    const { call, ran } = guarded(Throttle({ limit: 99, adapt: true, mode: 'reject', shared }));
    // So little is left that only one call at a time may be in flight.
    await call({ id: { headers: { ratelimit: 'limit=99, remaining=3, reset=3000' } } });
    const { until, end } = held();
    const running = call({ until });
    await eventually(() => ran.length === 2);
    expect(await outcome(call())).toBe('THROTTLED');

    server.hang();
    await guarded(CircuitBreaker({ shared })).call();
    end();
    await running;
    server.resume();
    await isBack();
    await eventually(async () => (await outcome(call())) === 'ran');
  });

  it('counts a server that refuses writes as down, for as long as it does', async () => {
    join('ioredis', server.url, { whenDown: 'local', timeout });
    await admin.config('SET', 'maxmemory', '1');
    await guarded(Throttle({ shared })).call();
    await eventually(async () => /errorstat_OOM:count=[3-9]/.test(await admin.info('errorstats')));
    expect(seen).toMatchObject([{ type: 'store.down', error: { message: expect.stringMatching(/OOM/) } }]);
    await admin.config('SET', 'maxmemory', '0');
    await isBack();
  });

  it('is not reported to a scope that has been given another store', async () => {
    join('ioredis', server.url, { timeout });
    await server.stop();
    const refused = outcome(guarded(Throttle({ shared })).call());
    configure();
    expect([await refused, seen]).toEqual(['THROTTLED', []]);
  });

  it('is not what a stall of this process is taken for', async () => {
    const client = join('ioredis', server.url);
    const { call } = guarded(CircuitBreaker({ shared }));
    await call();
    configure({ store: redisStore(client, { whenDown: 'reject', timeout: 1000 }) });
    const stalled = outcome(call());
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
    expect([await stalled, seen]).toEqual(['ran', []]);
  });

  it('is ridden out by other processes too, which share again afterwards', async () => {
    const replica = () =>
      startProgram(`
        import { Redis } from 'ioredis';
        import { configure, events, Throttle, wrap } from 'resistor-kit';
        import { redisStore } from 'resistor-kit/redis';
        const client = new Redis('${server.url}', { retryStrategy: () => 20 }).on('error', () => {});
        await client.ping();
        configure({ store: redisStore(client, { timeout: '2s' }), logger: false });
        events.on('store.up', () => console.log('up'));
        const call = wrap(async (key) => 'ran', Throttle({ interval: '1h', mode: 'reject', key: (key) => key, shared: 'api' }));
        process.stdin.on('data', async (key) => console.log(key + ':' + (await call(String(key)).catch((error) => error.code))));
        console.log('ready');
      `);
    const replicas = await Promise.all(times(2, replica));
    await Promise.all(replicas.map(({ printed }) => printed(/ready/)));
    const callEach = async (key: string) => {
      replicas.forEach(({ child }) => child.stdin.write(key));
      const matches = await Promise.all(
        replicas.map(({ printed }) => printed(new RegExp(`${key}:(\\w+)\n`))),
      );
      return matches.map((match) => match[1]).sort();
    };

    expect(await callEach('before')).toEqual(['THROTTLED', 'ran']);
    for (const [how, { begin, end }] of Object.entries(OUTAGES)) {
      await begin();
      expect(await callEach(how)).toEqual(['ran', 'ran']);
      await end();
      await Promise.all(replicas.map(({ printed }) => printed(new RegExp(`${how}:ran\nup`))));
      expect(await callEach(`after-${how.toUpperCase()}`)).toEqual(['THROTTLED', 'ran']);
    }
  });
});

it('logs an outage that no listener hears of', async () => {
  const logger = { error: jest.fn() };
  configure({ store: redisStore(createClient()), logger });
  await guarded(Throttle({ shared })).call();
  expect(logger.error.mock.calls).toEqual([
    [
      'Redis is down, so each process keeps its own limits: The Redis client is closed, or was never connected',
    ],
  ]);
});
