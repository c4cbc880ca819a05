import { inspect } from 'node:util';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Redis } from 'ioredis';
import { delay, OptionsError } from 'resistor-kit';
import { DurableResistor } from 'resistor-kit/bullmq';
import { heard } from '../policies/limits.js';
import { startManagedRedis, startProxy, startSentinel, startServer } from '../support/redis-faults.js';
import { describeWithRedis, freePort } from '../support/redis.js';
import { spyWorker } from '../support/workers.js';
import { useRedis } from './set-up.js';

const PASSWORD = 'made-up-Pa55word';
const until = (predicate) => delay.until(predicate, { interval: 20, timeout: '60s' });
const everythingIn = (value) => inspect(value, { depth: 10, showHidden: true });

describeWithRedis("a DurableResistor's connections", () => {
  const world = useRedis();
  const { open } = world;
  let seen: any[];
  beforeEach(() => void (seen = heard('store.down', 'store.up')));

  function consume(connection, options?) {
    const worker = spyWorker();
    const consumer = open(worker, {
      connection,
      redisTimeout: '1s',
      autoFlush: { interval: 10 },
      ...options,
    });
    return { consumer, works: (record) => until(() => worker.inputs().flat().includes(record)) };
  }
  const pushUntilTaken = (queue, record) =>
    until(() =>
      queue.push(record).then(
        () => true,
        () => false,
      ),
    );
  const isUpAgain = () => until(() => seen.at(-1)?.type === 'store.up');
  function usersClient(url, options?) {
    const client = new Redis(url, { maxRetriesPerRequest: null, ...options }).on('error', () => {});
    world.afterwards(async () => client.disconnect());
    return client;
  }

  describe('when their sockets go silent', () => {
    it('are replaced in a producer', async () => {
      const proxy = await startProxy(world.redis.port);
      const producer = open(undefined, { connection: proxy.url, redisTimeout: '1s' });
      await pushUntilTaken(producer, 'before');
      proxy.silenceOpen();
      await expect(producer.push('during')).rejects.toThrow('may yet do what was asked');
      await pushUntilTaken(producer, 'after');
      await isUpAgain();
    });

    it('are replaced in a process that only consumes, which says that Redis was down', async () => {
      const proxy = await startProxy(world.redis.port);
      const { works } = consume(proxy.url, { lease: '2s' });
      await open().push('before');
      await works('before');
      proxy.silenceOpen();
      await open().push('after');
      await works('after');
      await isUpAgain();
      expect(seen[0].error.message).toMatch(/^Redis sent nothing for/);
    });

    it('are replaced when the very first handshake is never answered', async () => {
      const proxy = await startProxy(world.redis.port);
      proxy.silenceNew(true);
      const { consumer, works } = consume(proxy.url);
      await until(() => proxy.accepted() >= 3);
      proxy.silenceNew(false);
      await pushUntilTaken(consumer, 'record');
      await works('record');
    });

    it("are reported, and left open, where the client is the user's", async () => {
      const proxy = await startProxy(world.redis.port);
      const client = usersClient(proxy.url);
      const { works } = consume(client, { lease: '2s' });
      await open().push('before');
      await works('before');
      proxy.silenceOpen();
      await until(() => seen.length > 0);
      expect([seen[0].type, client.status]).toEqual(['store.down', 'ready']);
    });

    it("do not take the socketTimeout of the user's client for their blocking reads", async () => {
      const proxy = await startProxy(world.redis.port);
      const client = usersClient(proxy.url, { socketTimeout: 2000 });
      const { consumer, works } = consume(client);
      await pushUntilTaken(consumer, 'record');
      await works('record');
      await delay(2500);
      expect([proxy.accepted(), client.options.socketTimeout]).toEqual([2, 2000]);
    });

    it('let a job through that takes longer than redisTimeout to send, and those behind it', async () => {
      const proxy = await startProxy(world.redis.port, { bytesPerSecond: 600_000 });
      const producer = open(undefined, { connection: proxy.url, redisTimeout: '1s' });
      await pushUntilTaken(producer, 'before');
      await expect(producer.push('x'.repeat(1e6))).rejects.toThrow('may yet do what was asked');
      await pushUntilTaken(producer, 'after');
    });

    it('are not mistaken for an idle consumer, or for a stall of this process', async () => {
      const proxy = await startProxy(world.redis.port);
      const { consumer, works } = consume(proxy.url, { redisTimeout: '2s' });
      await pushUntilTaken(consumer, 'record');
      await works('record');
      await delay(3000);
      const counted = consumer.count();
      await delay(0);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000);
      await counted;
      expect(proxy.accepted()).toBe(3);
    });
  });

  describe('when their primary is demoted', () => {
    it('move to the new one, and a push that was refused is sent there', async () => {
      const redis = await startManagedRedis();
      const { consumer, works } = consume(redis.url, { redisTimeout: '20s' });
      await consumer.push('before');
      await works('before');
      await redis.failOver();
      await consumer.push('after');
      await works('after');
      await isUpAgain();
      expect(seen[0].error.message).toMatch(/READONLY|UNBLOCKED/);
    });

    it('stay down for as long as the endpoint leads to a replica', async () => {
      const { replica } = await startManagedRedis();
      const producer = open(undefined, { connection: replica.url, redisTimeout: '2s' });
      const error = await producer.push('record').catch((error) => error);
      expect([error.code, error.cause.message]).toEqual(['TIMEOUT', expect.stringContaining('READONLY')]);
      expect(seen.map(({ type }) => type)).toEqual(['store.down']);
      await replica.admin.replicaof('NO', 'ONE');
      await isUpAgain();
    });

    it("leave the user's client as it is, and say that it is down", async () => {
      const redis = await startManagedRedis();
      const client = usersClient(redis.url);
      const options = { ...client.options };
      const { consumer } = consume(client, { redisTimeout: '20s' });
      await consumer.count();
      await redis.failOver();
      await expect(consumer.push('record')).rejects.toThrow('READONLY');
      expect([seen[0].type, client.options]).toEqual(['store.down', options]);
      client.disconnect(true);
      await isUpAgain();
    });

    it('follow Sentinel before it has demoted the old one', async () => {
      const { connection, primary, replica, failOver } = await startSentinel();
      const producer = open(undefined, { connection });
      await producer.push('before');
      await failOver();
      const onReplica = open(undefined, { connection: replica.url });
      const stored = await onReplica.count();
      await until(
        async () => (
          await pushUntilTaken(producer, 'after'),
          (await onReplica.count()) > Math.max(1, stored)
        ),
      );
      expect((await primary.admin.role())[0]).toBe('master');
    });
  });

  it.each(['options', 'client'])(
    'wait for a Redis that comes late, with lazyConnect in the %s',
    async (form) => {
      const redis = await startServer();
      await redis.stop();
      const lazy = { lazyConnect: true };
      const { consumer, works } = consume(
        form === 'client' ? usersClient(redis.url, lazy) : { url: redis.url, ...lazy },
      );
      await until(() => seen.length > 0);
      await redis.restart();
      await pushUntilTaken(consumer, 'first');
      await works('first');
      await delay(200);
      await consumer.push('wakes the idle consumer');
      await works('wakes the idle consumer');
    },
  );

  it('need no dangerous command', async () => {
    // ioredis says on the console that it skips its ready check.
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    world.afterwards(async () => warn.mockRestore());
    const { admin, port } = await startServer();
    await admin.call(
      'ACL',
      'SETUSER',
      'app',
      'on',
      `>${PASSWORD}`,
      '~resistor-kit:*',
      '+@all',
      '-@dangerous',
    );
    const { consumer, works } = consume(`redis://app:${PASSWORD}@127.0.0.1:${port}/3`, {
      redisTimeout: '20s',
    });
    await consumer.push('record');
    await works('record');
    await consumer.drain();
    expect([seen, world.logged]).toEqual([[], []]);
  });

  it('log a server that may evict records', async () => {
    const { url } = await startServer({ args: ['--maxmemory-policy', 'allkeys-lru'] });
    open(undefined, { connection: url });
    await until(() => world.logged.length > 0);
    expect(world.logged).toEqual([expect.stringContaining('maxmemory-policy allkeys-lru')]);
  });

  it.each<[string, () => Promise<number>]>([
    ['a refused login', async () => world.redis.port],
    ['a closed port', freePort],
    ['a server that quotes the login', () => serverWithout('AUTH', 'HELLO')],
  ])('put no password into an error, an event or the log after %s', async (_fault, portOf) => {
    const { consumer } = consume(`redis://app:${PASSWORD}@127.0.0.1:${await portOf()}`, {
      redisTimeout: 500,
    });
    await until(() => seen.length > 0);
    const errors = await Promise.all(
      [consumer.push(1), consumer.pushAll([1])].map((push) => push.catch((error) => error)),
    );
    expect(errors).toMatchObject([{ code: 'TIMEOUT' }, { stored: 0 }]);
    expect(everythingIn([errors, seen, world.logged])).not.toContain(PASSWORD);
  });

  async function serverWithout(...commands: string[]) {
    return (await startServer({ args: commands.flatMap((name) => ['--rename-command', name, '']) })).port;
  }
});

it.each([
  `redis://app:${PASSWORD}@127.0.0.1:99999`,
  `redis://app:${PASSWORD}%@127.0.0.1:1`,
  `redis://app:${PASSWORD}#1@127.0.0.1:1`,
  `redis://127.0.0.1:1/${PASSWORD}@127.0.0.1:1`,
  { url: `app:${PASSWORD}@127.0.0.1:99999` },
  { host: `redis://app:${PASSWORD}@127.0.0.1`, port: 1 },
])('refuses the address %j without showing it', async (connection) => {
  const error = await (async () => new DurableResistor('rows', undefined, { connection }))().catch(
    (error) => error,
  );
  expect(error).toBeInstanceOf(OptionsError);
  expect(everythingIn(error)).not.toContain(PASSWORD);
});
