// These servers run on real time.

import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { createFetch } from 'resistor-kit';
import { serve, type Answer } from '../support/http-server.js';
import { startProgram } from '../support/program.js';
import { describeWithRedis, startRedis, type RedisServer } from '../support/redis.js';
import { CHAT, octokit, openai } from './http-clients.js';
import { json } from './support.js';

const CALLS = 40;

/** On a busy machine, requests that started apart can arrive together, and these small limits leave a reserve of one. */
const MOST_REFUSALS = 2;

/** Admits requests as OpenAI does: from a bucket that refills steadily, with the time until it is full. */
function openaiBucket(size: number, perSecond: number): Answer {
  let left = size;
  let last = performance.now();
  return (response, request) => {
    const now = performance.now();
    left = Math.min(size, left + ((now - last) * perSecond) / 1000);
    last = now;
    const admitted = left >= 1;
    if (admitted) left--;
    const body = admitted
      ? { choices: [] }
      : { error: { code: 'rate_limit_exceeded', message: 'Slow down' } };
    json(admitted ? 200 : 429, body, {
      'x-ratelimit-limit-requests': size,
      'x-ratelimit-remaining-requests': Math.floor(left),
      'x-ratelimit-reset-requests': `${Math.ceil(((size - left) * 1000) / perSecond)}ms`,
    })(response, request);
  };
}

/** Admits requests as GitHub does: so many in a window, whose end it gives in seconds since 1970. */
function githubWindow(size: number, seconds: number): Answer {
  let left = 0;
  let reset = 0;
  return (response, request) => {
    if (Date.now() >= reset * 1000) [left, reset] = [size, Math.ceil(Date.now() / 1000) + seconds];
    const admitted = left > 0;
    if (admitted) left--;
    json(admitted ? 200 : 403, admitted ? {} : { message: 'API rate limit exceeded' }, {
      'x-ratelimit-limit': size,
      'x-ratelimit-remaining': left,
      'x-ratelimit-reset': reset,
    })(response, request);
  };
}

describe.each([
  [
    'openai',
    (seconds) => openaiBucket(10, 10 / seconds),
    (url, fetch) => openai(url, { fetch }).chat.completions.create(CHAT),
  ],
  [
    'Octokit',
    (seconds) => githubWindow(15, seconds),
    (url, fetch) => octokit(url, { fetch }).request('GET /repos/a/b'),
  ],
])('%s, with a ceiling far above the limit that the server states,', (_, limit, request) => {
  /** Makes one call, whose answer shows the limit, and then all the others at once. Nothing is retried. */
  async function refusals(adapt: boolean, secondsToRefill: number) {
    const { url, requests } = await serve(limit(secondsToRefill));
    const fetch = createFetch({ retry: { attempts: 1 }, throttle: { limit: 1000, interval: '1s', adapt } });
    await request(url, fetch);
    const outcomes = await Promise.allSettled(Array.from({ length: CALLS - 1 }, () => request(url, fetch)));
    expect(requests).toHaveLength(CALLS);
    return outcomes.filter(({ status }) => status === 'rejected').length;
  }

  it('is hardly ever refused with adapt', async () =>
    expect(await refusals(true, 1)).toBeLessThanOrEqual(MOST_REFUSALS));

  // No machine is slow enough to stay within this limit by accident.
  it('is refused without it', async () => expect(await refusals(false, 3600)).toBeGreaterThan(CALLS / 2));
});

describeWithRedis('four processes that share their limit through Redis', () => {
  let redis: RedisServer;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis?.close());

  it.each([
    [
      'openai',
      () => openaiBucket(10, 10),
      `const client = new (await load('openai')).OpenAI({ baseURL: url, apiKey: 'dummy', maxRetries: 0, fetch });
      const request = () => client.chat.completions.create(${JSON.stringify(CHAT)});`,
    ],
    [
      'Octokit',
      () => githubWindow(15, 1),
      `const { Octokit } = await load('@octokit/core');
      const client = new Octokit({ baseUrl: url.slice(0, -1), auth: 'dummy', request: { fetch } });
      const request = () => client.request('GET /repos/a/b');`,
    ],
  ])('are hardly ever refused with %s', async (name, limit, client) => {
    const { url, requests } = await serve(limit());
    const source = `
      import { once } from 'node:events';
      import { createRequire } from 'node:module';
      import { Redis } from 'ioredis';
      import { configure, createFetch } from 'resistor-kit';
      import { redisStore } from 'resistor-kit/redis';
      const load = (name) => import(createRequire(${JSON.stringify(import.meta.url)}).resolve(name));
      const [url, redis] = ['${url}', new Redis('${redis.url}')];
      configure({ store: redisStore(redis, { whenDown: 'reject', timeout: '1m' }) });
      const fetch = createFetch({ retry: 1, throttle: { limit: 1000, interval: '1s', adapt: true, shared: '${name}' } });
      ${client}
      await request();
      console.log('ready');
      await once(process.stdin.resume(), 'end');
      const outcomes = await Promise.allSettled(Array.from({ length: ${CALLS / 4 - 1} }, request));
      console.log('refused', outcomes.filter(({ status }) => status === 'rejected').length);`;
    const programs = await Promise.all(Array.from({ length: 4 }, () => startProgram(source)));
    await Promise.all(programs.map(({ printed }) => printed(/ready/)));
    for (const { child } of programs) child.stdin.end();
    const results = await Promise.all(programs.map(({ printed }) => printed(/refused (\d+)/)));
    expect(results.reduce((sum, [, refused]) => sum + Number(refused), 0)).toBeLessThanOrEqual(MOST_REFUSALS);
    expect(requests).toHaveLength(CALLS);
  });
});
