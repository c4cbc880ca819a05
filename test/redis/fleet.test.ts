import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, expect, it } from '@jest/globals';
import { times } from '../policies/limits.js';
import { startProgram } from '../support/program.js';
import { describeWithRedis } from '../support/redis.js';
import { eventually, useRedis } from './clients.js';

const stops: (() => void)[] = [];
afterEach(() => stops.splice(0).forEach((stop) => stop()));

/** The server that the fleet calls. */
async function upstream(listener: RequestListener) {
  const server = createServer((request, response) =>
    request.url === '/warm' ? response.end() : listener(request, response),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  stops.push(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

describeWithRedis('a fleet of processes', () => {
  const redis = useRedis();

  /** Processes, on both clients in turn, that each make `call` of `request` and then run the lines sent to them. */
  async function fleet(size: number, url: string, decorator: string, lease = '1h') {
    const replica = async (id: number) => {
      const program = await startProgram(`
        import { createInterface } from 'node:readline';
        import { setTimeout as sleep } from 'node:timers/promises';
        import { Bulkhead, CircuitBreaker, configure, Throttle, wrap } from 'resistor-kit';
        import { redisStore } from 'resistor-kit/redis';
        const url = '${redis.server.url}';
        const client = ${id % 2 ? "await (await import('redis')).createClient({ url }).connect()" : "new (await import('ioredis')).Redis(url)"};
        configure({ store: redisStore(client, { whenDown: 'reject', timeout: '1m', lease: '${lease}' }) });

        async function request(path = '/${id}') {
          const response = await fetch('${url}' + path);
          await response.text();
          if (!response.ok) throw Object.assign(new Error('failed'), { response });
        }
        const call = wrap(request, ${decorator});
        const orders = {
          async loop() { for (;;) await call(); },
          async insist() { for (;;) await call().catch(() => sleep(50)); },
          once: () => call().then(() => 'ran', (error) => error.code ?? error.message).then(console.log),
        };
        await Promise.all([client.ping(), request('/warm')]);
        console.log('ready');
        for await (const line of createInterface(process.stdin)) void orders[line]();
      `);
      await program.printed(/ready/);
      const order = (name: 'loop' | 'insist' | 'once', count = 1) =>
        program.child.stdin.write(`${name}\n`.repeat(count));
      return { ...program, order };
    };
    return Promise.all(times(size, replica));
  }

  it('shares 50 a second among three, never more, and some for each', async () => {
    const arrivals: { at: number; from: string }[] = [];
    const url = await upstream((request, response) => {
      arrivals.push({ at: performance.now(), from: request.url! });
      response.end();
    });
    const replicas = await fleet(3, url, "Throttle({ limit: 50, interval: '1s', shared: 'api' })");
    const began = performance.now();
    replicas.forEach(({ order }) => order('loop', 10));
    // After the first window, all three compete for the room.
    await eventually(
      () => arrivals.length > 150 && new Set(arrivals.slice(50).map(({ from }) => from)).size === 3,
    );
    // A busy machine can only make a request later, so each is measured from the start.
    expect(arrivals.filter(({ at }, index) => at - began < Math.floor(index / 50) * 1000)).toEqual([]);
  });

  it('uses all the room of a window, and pauses every process on the Retry-After that one of them got', async () => {
    let requests = 0;
    const url = await upstream((_, response) =>
      (++requests < 50 ? response : response.writeHead(429, { 'retry-after': '50' })).end(),
    );
    const [one, other] = await fleet(
      2,
      url,
      "Throttle({ limit: 50, interval: '1h', mode: 'reject', shared: 'api' })",
    );
    for (const { order } of [one!, other!]) order('once', 25);
    await eventually(() => redis.admin.exists('resistor-kit:v1:throttle:{api}:pause'));
    expect(requests).toBe(50);

    // The hour passes.
    await redis.admin.del('resistor-kit:v1:throttle:{api}:starts');
    for (const { order } of [one!, other!]) order('once');
    await Promise.all([one!, other!].map(({ printed }) => printed(/THROTTLED/)));
    expect(requests).toBe(50);
  });

  it('never exceeds a bulkhead of 5, and starves no process', async () => {
    let running = 0;
    let most = 0;
    const served = new Map<string, number>();
    const url = await upstream((request, response) => {
      most = Math.max(most, ++running);
      served.set(request.url!, (served.get(request.url!) ?? 0) + 1);
      setTimeout(() => (running--, response.end()), 20);
    });
    const replicas = await fleet(3, url, "Bulkhead({ concurrency: 5, shared: 'db' })");
    replicas.forEach(({ order }) => order('loop', 10));
    await eventually(() => most >= 5 && served.size === 3 && Math.min(...served.values()) >= 15);
    expect(most).toBe(5);
  });

  it('keeps the slots of a holder that lives, and gives back within the lease those of one killed with SIGKILL', async () => {
    const arrivals: string[] = [];
    const url = await upstream((request) => arrivals.push(request.url!));
    const [holder, waiter] = await fleet(2, url, "Bulkhead({ concurrency: 5, shared: 'db' })", '2s');
    holder!.order('once', 5);
    await eventually(() => arrivals.length === 5);
    waiter!.order('once', 10);
    await sleep(2500);
    expect(arrivals).toHaveLength(5);

    holder!.child.kill('SIGKILL');
    await holder!.exited;
    expect(await redis.admin.pttl('resistor-kit:v1:bulkhead:{db}:leases')).toBeLessThanOrEqual(2000);
    await eventually(() => arrivals.length >= 10);
    await sleep(200);
    expect(arrivals.slice(5)).toEqual(times(5, () => '/1'));
  });

  it("opens the circuit for all on one process's failures, sends one probe, and closes for all", async () => {
    const arrivals: string[] = [];
    let answerProbe!: () => void;
    const url = await upstream((request, response) => {
      const count = arrivals.push(request.url!);
      if (count === 4) answerProbe = () => response.end();
      else response.writeHead(count < 4 ? 503 : 200).end();
    });
    const replicas = await fleet(
      3,
      url,
      "CircuitBreaker({ consecutiveFailures: 3, openFor: '1h', shared: 'bank' })",
    );
    const [failing, ...others] = replicas;
    failing!.order('once', 3);
    await eventually(
      async () => (await redis.admin.hget('resistor-kit:v1:circuit:{bank}:state', 'state')) === 'open',
    );
    others.forEach(({ order }) => order('once'));
    for (const { printed } of others) expect((await printed(/ready\n(.+)\n/))[1]).toBe('CIRCUIT_OPEN');

    replicas.forEach(({ order }) => order('insist', 3));
    // The hour passes.
    await redis.admin.hset('resistor-kit:v1:circuit:{bank}:state', 'until', 1);
    await eventually(() => arrivals.length >= 4);
    await sleep(500);
    expect(arrivals).toHaveLength(4);
    answerProbe();
    await eventually(() => new Set(arrivals.slice(4)).size === 3);
  });

  it('lets a process exit by itself, with its slot given back, once it closes its client', async () => {
    const { exited } = await startProgram(`
      import { Redis } from 'ioredis';
      import { Bulkhead, CircuitBreaker, configure, Throttle, wrap } from 'resistor-kit';
      import { redisStore } from 'resistor-kit/redis';
      const client = new Redis('${redis.server.url}');
      configure({ store: redisStore(client, { timeout: '1h', lease: '1h' }) });
      const shared = 'api';
      const call = wrap(async () => 'done', CircuitBreaker({ shared }), Throttle({ interval: '1h', shared }), Bulkhead({ shared }));
      console.log(await call());
      await client.quit();
    `);
    expect(await exited).toMatchObject({ code: 0, stdout: 'done\n', stderr: '' });
    expect(await redis.admin.keys('*bulkhead*')).toEqual([]);
  });
});
