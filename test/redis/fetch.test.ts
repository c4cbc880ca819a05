import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterEach, expect, it } from '@jest/globals';
import { times } from '../policies/limits.js';
import { startProgram } from '../support/program.js';
import { describeWithRedis } from '../support/redis.js';
import { eventually, useRedis } from './clients.js';

/** Answers one request at a time in milliseconds. */
type Quota = (time: number) => { isAllowed: boolean; headers: Record<string, string | number> };

/** A bucket of 40 that refills at 40 a second, stated as OpenAI does. */
function bucket(): Quota {
  let [level, filledAt] = [40, 0];
  return (time) => {
    level = Math.min(40, level + ((time - filledAt) * 40) / 1000);
    filledAt = time;
    const isAllowed = level >= 1;
    if (isAllowed) level--;
    const headers = {
      'x-ratelimit-limit-requests': 40,
      'x-ratelimit-remaining-requests': Math.floor(level),
      'x-ratelimit-reset-requests': `${Math.ceil(((40 - level) * 1000) / 40)}ms`,
    };
    return { isAllowed, headers };
  };
}

/** 80 in each window of 2 s, stated as Discord does. */
function fixedWindow(): Quota {
  let [used, endsAt] = [0, 0];
  return (time) => {
    if (time >= endsAt) [used, endsAt] = [0, time + 2000];
    const isAllowed = used < 80;
    if (isAllowed) used++;
    const headers = {
      'x-ratelimit-limit': 80,
      'x-ratelimit-remaining': 80 - used,
      'x-ratelimit-reset-after': (Math.ceil(endsAt - time) / 1000).toFixed(3),
    };
    return { isAllowed, headers };
  };
}

const stops: (() => void)[] = [];
afterEach(() => stops.splice(0).forEach((stop) => stop()));

describeWithRedis('three processes with createFetch', () => {
  const redis = useRedis();

  it.each([
    ['bucket', bucket],
    ['window', fixedWindow],
  ])('stay within the %s that a server states, under a ceiling 25 times too high', async (_kind, quotaOf) => {
    const quota = quotaOf();
    const requests: { from: string; isAllowed: boolean }[] = [];
    const server = createServer((request, response) => {
      if (request.url === '/warm') return response.end();
      const { isAllowed, headers } = quota(performance.now());
      requests.push({ from: request.url!, isAllowed });
      setTimeout(() => response.writeHead(isAllowed ? 200 : 429, headers).end(), 10);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    stops.push(() => server.close().closeAllConnections());
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

    const replica = async (id: number) => {
      const program = await startProgram(`
        import { once } from 'node:events';
        import { configure, createFetch } from 'resistor-kit';
        import { redisStore } from 'resistor-kit/redis';
        const url = '${redis.server.url}';
        const client = ${id % 2 ? "await (await import('redis')).createClient({ url }).connect()" : "new (await import('ioredis')).Redis(url)"};
        configure({ store: redisStore(client, { whenDown: 'reject', timeout: '1m' }) });
        const limited = createFetch({ retry: 1, throttle: { limit: 1000, interval: '1s', adapt: true, shared: 'api' } });
        await Promise.all([client.ping(), fetch('${url}/warm')]);
        console.log('ready');
        await once(process.stdin, 'data');
        const loop = async () => { for (;;) await (await limited('${url}/${id}')).text(); };
        await Promise.all(Array.from({ length: 8 }, loop));
      `);
      await program.printed(/ready/);
      return program;
    };
    const replicas = await Promise.all(times(3, replica));
    replicas.forEach(({ child }) => child.stdin.write('go\n'));
    // By then the first quota is used up, and each process has had some of a later one.
    await eventually(
      () => requests.length >= 160 && new Set(requests.slice(80).map(({ from }) => from)).size === 3,
    );
    expect(requests.filter(({ isAllowed }) => !isAllowed).length).toBeLessThanOrEqual(2);
  });
});
