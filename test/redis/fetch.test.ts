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

describeWithRedis('four processes with createFetch', () => {
  const redis = useRedis();

  it.each([
    ['bucket', bucket],
    ['window', fixedWindow],
  ])('stay within the %s that a server states, under a ceiling 25 times too high', async (kind, quotaOf) => {
    const quota = quotaOf();
    const requests: { at: number; from: string; isAllowed: boolean }[] = [];
    const server = createServer((request, response) => {
      if (request.url === '/warm') return response.end();
      const at = performance.now();
      const { isAllowed, headers } = quota(at);
      requests.push({ at, from: request.url!, isAllowed });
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
        configure({ store: redisStore(client, { whenDown: 'reject', timeout: '10s' }) });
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
    const replicas = await Promise.all(times(4, replica));
    replicas.forEach(({ child }) => child.stdin.write('go\n'));
    await eventually(() => requests.length >= 240);

    const measured = requests.slice(0, 240);
    const refused = measured.filter(({ isAllowed }) => !isAllowed).length;
    const seconds = (measured.at(-1)!.at - measured[0]!.at) / 1000;
    process.stderr.write(`${kind}: ${refused} of 240 refused, in ${seconds.toFixed(1)} s\n`);
    expect(refused).toBeLessThanOrEqual(2);
    // The server allows them in 4 to 5 s. The rest allows for a busy machine.
    expect(seconds).toBeLessThan(10);
    expect(new Set(measured.slice(80).map(({ from }) => from)).size).toBe(4);
  });
});
