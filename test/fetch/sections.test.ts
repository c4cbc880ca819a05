import { describe, expect, it } from '@jest/globals';
import {
  CircuitOpenError,
  configure,
  createFetch,
  OptionsError,
  QueueFullError,
  snapshot,
  ThrottledError,
  UsePolicy,
  wrap,
} from 'resistor-kit';
import { endless, hang, reply, reset, serve } from '../support/http-server.js';
import { settle, useFakeTime } from '../support/time.js';

const ok = reply(200, 'ok');
const oneAnHour = { limit: 1, interval: '1h', mode: 'reject' } as const;

describe('a throttle section', () => {
  it.each([429, 503, 403])('is paused by the Retry-After of a %i that is returned', async (status) => {
    const { url, requests } = await serve(reply(status, '', { 'retry-after': '50' }), ok);
    const fetch = createFetch({ retry: 1, throttle: { limit: 100, mode: 'reject' } });
    expect((await fetch(url)).status).toBe(status);
    const refusal = await fetch(url).catch((error) => error);
    expect(refusal).toBeInstanceOf(ThrottledError);
    expect(refusal.retryAfterMs).toBeGreaterThan(20_000);
    expect(requests).toHaveLength(1);
  });

  it('counts retries', async () => {
    const { url, requests } = await serve(reply(503));
    const fetch = createFetch({ retry: { delay: 0 }, throttle: { ...oneAnHour, limit: 2 } });
    await expect(fetch(url)).rejects.toBeInstanceOf(ThrottledError);
    expect(requests).toHaveLength(2);
  });

  it('gives the request to key', async () => {
    const { url } = await serve(ok);
    const fetch = createFetch({ throttle: { ...oneAnHour, key: (request: Request) => request.url } });
    await fetch(`${url}a`);
    await fetch(`${url}b`);
    await expect(fetch(`${url}a`)).rejects.toBeInstanceOf(ThrottledError);
  });
});

describe('a circuitBreaker section', () => {
  it('counts a retryable status that is returned', async () => {
    const { url, requests } = await serve(reply(503));
    const fetch = createFetch({ name: 'shop', retry: 1, circuitBreaker: { consecutiveFailures: 2 } });
    expect([(await fetch(url)).status, (await fetch(url, { method: 'POST' })).status]).toEqual([503, 503]);
    await expect(fetch(url)).rejects.toBeInstanceOf(CircuitOpenError);
    expect(requests).toHaveLength(2);
    expect(snapshot().circuits).toEqual([{ name: 'shop', key: undefined, state: 'open' }]);
  });

  it.each([
    [undefined, 'closed'],
    [404, 'open'],
  ])('with failOn %j is %s after a 404', async (failOn, state) => {
    const { url } = await serve(reply(404));
    const fetch = createFetch({ circuitBreaker: { consecutiveFailures: 1, failOn } });
    expect((await fetch(url)).status).toBe(404);
    expect(snapshot().circuits).toMatchObject([{ state }]);
  });
});

describe('a hedge section', () => {
  it('takes the first response, and closes the connection of the other', async () => {
    const { url, requests } = await serve(hang, ok);
    expect(await (await createFetch({ hedge: 20 })(url)).text()).toBe('ok');
    await requests[0]!.closed;
  });

  it('lets a 404 win', async () => {
    const { url } = await serve(hang, reply(404));
    expect((await createFetch({ hedge: 20 })(url)).status).toBe(404);
  });

  it('does not let a 503 win, and frees its connection', async () => {
    let slow;
    const { url, requests } = await serve(
      (response) => (slow = response),
      (response, request) => (endless(503)(response, request), setTimeout(() => slow.end('slow'), 50)),
    );
    expect(await (await createFetch({ hedge: 20, retry: 1 })(url)).text()).toBe('slow');
    await requests[1]!.closed;
  });
});

describe('a fallback section', () => {
  it('answers for a network failure, given the error and the request', async () => {
    const { url } = await serve(reset);
    const fallback = async (error, request) => new Response(`${error.message}: ${await request.text()}`);
    const response = await createFetch({ fallback })(url, { method: 'POST', body: 'data' });
    expect(await response.text()).toBe('fetch failed: data');
  });

  it('gives each caller a fixed answer of its own for a retryable status, and none for a 404', async () => {
    const { url, requests } = await serve(endless(503), reply(503), reply(404, 'missing'));
    const fetch = createFetch({ retry: 1, fallback: { value: new Response('spare') } });
    const read = async () => (await fetch(url)).text();
    expect([await read(), await read(), await read()]).toEqual(['spare', 'spare', 'missing']);
    await requests[0]!.closed;
  });

  it('may pass on the body of the failed response', async () => {
    const { url } = await serve(reply(503, 'sorry'));
    const fetch = createFetch({ retry: 1, fallback: (error: any) => new Response(error.response.body) });
    expect(await (await fetch(url)).text()).toBe('sorry');
  });

  it('must answer with a Response', async () => {
    const { url } = await serve(reply(503));
    await expect(createFetch({ retry: 1, fallback: (() => 'text') as any })(url)).rejects.toThrow(
      `fetch: fallback's answer must be a Response, got "text"`,
    );
  });
});

describe('state', () => {
  const resilience = { retry: 1, timeout: '20s', hedge: '10s' };

  it('of a throttle holds for requests with overrides', async () => {
    const { url } = await serve(ok);
    const fetch = createFetch({ throttle: oneAnHour });
    await fetch(url, { resilience });
    await expect(fetch(url)).rejects.toBeInstanceOf(ThrottledError);
    await expect(fetch(url, { resilience })).rejects.toBeInstanceOf(ThrottledError);
  });

  it('of a circuit holds for requests with overrides', async () => {
    const { url } = await serve(reply(500));
    const fetch = createFetch({ circuitBreaker: { consecutiveFailures: 2 } });
    await fetch(url, { resilience });
    await fetch(url, { resilience });
    await expect(fetch(url)).rejects.toBeInstanceOf(CircuitOpenError);
  });

  it('of a bulkhead holds for requests with overrides', async () => {
    const { url } = await serve(ok);
    const fetch = createFetch({ bulkhead: { concurrency: 1, maxQueue: 0 } });
    const outcomes = await Promise.allSettled([fetch(url), fetch(url, { resilience })]);
    expect(outcomes).toMatchObject([{ status: 'fulfilled' }, { reason: expect.any(QueueFullError) }]);
  });

  it('of a retry budget holds for requests with overrides', async () => {
    const { url, requests } = await serve(reply(503));
    const fetch = createFetch({ retry: { delay: 0, budget: { ratio: 0, minPerSecond: 0.2 } } });
    await fetch(url, { resilience: { retry: 9 } });
    await fetch(url, { resilience: { retry: 9 } });
    expect(requests).toHaveLength(4);
  });

  it('is not shared by two fetches that merely have the same options', async () => {
    const { url } = await serve(ok);
    await createFetch({ throttle: oneAnHour })(url);
    expect((await createFetch({ throttle: oneAnHour })(url)).status).toBe(200);
  });

  it('is shared with the fetches and methods that name the same policy', async () => {
    configure({ policies: { shop: { throttle: oneAnHour } } });
    const { url } = await serve(ok);
    await createFetch({ policy: 'shop' })(url);
    await expect(createFetch({ policy: 'shop' })(url)).rejects.toBeInstanceOf(ThrottledError);
    await expect(wrap(async () => {}, UsePolicy('shop'))()).rejects.toBeInstanceOf(ThrottledError);
  });
});

describe('options', () => {
  it("lie field by field: the scope's, the policy's, the fetch's, the request's", async () => {
    const waits: number[] = [];
    const onRetry = ({ delay }) => waits.push(delay);
    const fetch = createFetch({ policy: 'shop', retry: { attempts: 2, factor: 3 } });
    configure({
      defaults: { retry: { jitter: 'none', delay: 9 } },
      policies: { shop: { retry: { delay: 1, onRetry } } },
    });
    const { url } = await serve(reply(503));
    await fetch(url, { resilience: { retry: 4 } });
    await fetch(url);
    expect(waits).toEqual([1, 3, 9, 1]);
  });

  it('are read again after configure', async () => {
    const { url, requests } = await serve(reply(503));
    const fetch = createFetch({ retry: { delay: 0 } });
    await fetch(url);
    configure({ defaults: { retry: 1 } });
    await fetch(url);
    expect(requests).toHaveLength(4);
  });

  it.each([
    [{ coalesce: {} }, 'fetch: coalesce has no meaning for a fetch, whose response only one caller can read'],
    [{ debounce: 5, name: 'shop' }, 'shop: debounce has no meaning for a fetch'],
    [{ retyr: 5 }, 'fetch: retyr is not an option (got 5): did you mean "retry"?'],
    [{ methods: 'GET' }, `fetch: methods must be a list such as ['GET', 'POST'], got "GET"`],
    [{ dispatcher: 'proxy' }, 'fetch: dispatcher must be an undici dispatcher, got "proxy"'],
    [{ name: '' }, 'createFetch: name must be text that is not empty, got ""'],
    [5, 'fetch: options must be an object, got 5'],
  ])('%j are refused by createFetch', (options: any, message) => {
    expect(() => createFetch(options)).toThrow(message);
  });

  it.each([
    [{ retry: 0 }, undefined, 'fetch: retry.attempts must be a whole number of at least 1, got 0'],
    [{ policy: 'shpo' }, undefined, 'fetch: policy names the policy "shpo", which is not defined'],
    [
      { policy: 'shop' },
      undefined,
      'fetch: the coalesce section of the policy "shop" has no meaning for a fetch',
    ],
    [{ throttle: { mode: 'drop' } }, undefined, "fetch: throttle.mode 'drop' has no meaning for a fetch"],
    [{}, { retry: 0 }, 'fetch: resilience.retry.attempts must be a whole number of at least 1, got 0'],
    [{}, { debounce: 5 }, 'fetch: resilience.debounce has no meaning for a fetch'],
    [{}, { throttle: 5 }, 'fetch: resilience.throttle holds for all requests, so one cannot set it'],
    [{}, { policy: 'shop' }, 'fetch: resilience.policy holds for all requests'],
    [{}, { retry: { budget: {} } }, 'fetch: resilience.retry.budget holds for all requests'],
  ])('%j with the overrides %j fail the request unsent', async (options: any, resilience: any, message) => {
    configure({ policies: { shop: { coalesce: {} } } });
    const { url, requests } = await serve(ok);
    const answer = createFetch(options)(url, { resilience });
    await expect(answer).rejects.toBeInstanceOf(OptionsError);
    await expect(answer).rejects.toThrow(message);
    expect(requests).toEqual([]);
  });
});

describe('sections together', () => {
  it('count attempts for beforeAttempt through a hedge', async () => {
    const { url } = await serve(reply(503), reply(503), ok);
    const seen: number[] = [];
    const beforeAttempt = (_request, { attempt }) => seen.push(attempt);
    await createFetch({ retry: { delay: 0 }, hedge: '1h', beforeAttempt })(url);
    expect(seen).toEqual([1, 2, 3]);
  });

  it("keep the wait for a throttle out of retry's timeout", async () => {
    useFakeTime();
    const send = async () => new Response('ok');
    const fetch = createFetch({ fetch: send, retry: { attempts: 1, timeout: 100 }, throttle: '1s' });
    const responses = await settle(Promise.all([fetch('http://shop.test'), fetch('http://shop.test')]));
    expect([responses[1].status, performance.now()]).toEqual([200, 1000]);
  });
});

it('can take the place of the global fetch', async () => {
  const { url, requests } = await serve(reply(503), ok);
  const resilient = createFetch({ retry: { delay: 0 } });
  const original = globalThis.fetch;
  globalThis.fetch = resilient;
  try {
    expect([(await fetch(url)).status, requests.length]).toEqual([200, 2]);
  } finally {
    globalThis.fetch = original;
  }
});

describe('under disabled: true, a fetch', () => {
  it('keeps its own policies, and may name one that is not defined', async () => {
    configure({ disabled: true });
    const { url, requests } = await serve(reply(503), ok);
    const fetch = createFetch({ policy: 'shop', retry: { delay: 0 } });
    expect(await (await fetch(url)).text()).toBe('ok');
    expect(requests).toHaveLength(2);
  });
});
