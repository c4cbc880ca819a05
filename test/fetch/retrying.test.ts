import { describe, expect, it, jest } from '@jest/globals';
import { configure, createFetch, events, ResponseError, TimeoutError } from 'resistor-kit';
import { cutOff, endless, hang, hangUp, refusingUrl, reply, reset, serve } from '../support/http-server.js';
import { advance, settle, useFakeTime, watch } from '../support/time.js';

const quick = { delay: 0 };
const ok = reply(200, 'ok');

describe('createFetch by default', () => {
  it('gives the response that fetch would, with its URL and whether it was redirected', async () => {
    const { url } = await serve(reply(302, '', { location: '/there' }), ok);
    const fetch: typeof globalThis.fetch = createFetch();
    const response = await fetch(new URL(url));
    expect([response.url, response.redirected, await response.text()]).toEqual([`${url}there`, true, 'ok']);
  });

  it.each([408, 429, 500, 502, 503, 504])('tries a %i three times and returns the last', async (status) => {
    const { url, requests } = await serve(reply(status, '1'), reply(status, '2'), reply(status, '3'));
    const response = await createFetch({ retry: quick })(url);
    expect([response.status, await response.text(), requests.length]).toEqual([status, '3', 3]);
  });

  it.each([304, 400, 401, 404, 409, 501])('returns a %i at once, with no event', async (status) => {
    const { url, requests } = await serve(reply(status));
    const listener = jest.fn();
    const off = events.on('rejected', listener);
    const response = await createFetch({ retry: quick })(url).finally(off);
    expect([response.status, requests.length, listener.mock.calls]).toEqual([status, 1, []]);
  });

  it('retries a connection that is reset or closed before the response', async () => {
    const { url, requests } = await serve(reset, hangUp, ok);
    expect(await (await createFetch({ retry: quick })(url)).text()).toBe('ok');
    expect(requests).toHaveLength(3);
  });

  it("rejects with fetch's own error when the network keeps failing", async () => {
    const onRetry = jest.fn();
    await expect(createFetch({ retry: { ...quick, onRetry } })(await refusingUrl())).rejects.toMatchObject({
      name: 'TypeError',
      cause: { code: 'ECONNREFUSED' },
    });
    expect(onRetry).toHaveBeenCalledTimes(2);
  });

  it('does not retry what fetch refuses', async () => {
    const { url, requests } = await serve(reply(302, '', { location: '/' }));
    const fetch = createFetch({ retry: quick });
    await expect(fetch('not a url')).rejects.toMatchObject({ name: 'TypeError' });
    await expect(fetch(url, { redirect: 'error' })).rejects.toMatchObject({ name: 'TypeError' });
    expect(requests).toHaveLength(1);
  });

  it('leaves a break in the body to its reader', async () => {
    const { url, requests } = await serve(cutOff(), ok);
    const response = await createFetch({ retry: quick })(url);
    await expect(response.text()).rejects.toMatchObject({ message: 'terminated' });
    expect(requests).toHaveLength(1);
  });

  it('retries a 503 whose body breaks', async () => {
    const { url } = await serve(cutOff(503), ok);
    expect(await (await createFetch({ retry: { delay: 20 } })(url)).text()).toBe('ok');
  });

  it('discards the endless body of a 503, and frees its connection', async () => {
    const { url, requests } = await serve(endless(503), ok);
    expect(await (await createFetch({ retry: quick })(url)).text()).toBe('ok');
    await requests[0]!.closed;
  });

  it('tells of a bad status through a ResponseError', async () => {
    const { url } = await serve(reply(503), ok);
    const heard = new Promise<any>((resolve) => events.once('retry', resolve));
    await createFetch({ name: 'shop', retry: quick })(url);
    const { error, ...event } = await heard;
    expect(event).toEqual({ type: 'retry', name: 'shop', attempt: 1, delay: 0 });
    expect(error).toBeInstanceOf(ResponseError);
    expect(error).toMatchObject({ name: 'ResponseError', message: 'HTTP 503', status: 503 });
    expect(error.response.url).toBe(url);
  });
});

describe('the time to the headers', () => {
  const silent = () => new Promise(() => {});

  it.each([
    [{}, 60_000],
    [{ timeout: '2s' }, 2000],
    [{ retry: { attempts: 1, timeout: '2m' } }, 120_000],
  ])('with %j is %i ms', async (options, timeout) => {
    useFakeTime();
    const answer = createFetch({ fetch: silent, retry: 1, ...options })('http://127.0.0.1/');
    const seen = watch(answer);
    await expect(settle(answer)).rejects.toBeInstanceOf(TimeoutError);
    expect(seen).toMatchObject({ at: timeout, error: { timeout } });
  });

  it('is bounded for each attempt, whose connection is then closed', async () => {
    const { url, requests } = await serve(hang, ok);
    expect(await (await createFetch({ timeout: '1s', retry: quick })(url)).text()).toBe('ok');
    await requests[0]!.closed;
  });

  it('does not bound the body', async () => {
    useFakeTime();
    let signal;
    const fetch = async (_url, init) => (({ signal } = init), new Response('ok'));
    await createFetch({ fetch, timeout: '1s', retry: { deadline: '2s' } })('http://127.0.0.1/');
    await advance(5000);
    expect(signal.aborted).toBe(false);
  });
});

describe('Retry-After', () => {
  async function waitAskedBy(header) {
    configure({ skipDelays: true });
    const { url } = await serve(reply(429, '', { 'retry-after': header }), ok);
    const waits: number[] = [];
    await createFetch({ retry: { delay: 7, jitter: 'none', onRetry: ({ delay }) => waits.push(delay) } })(
      url,
    );
    return waits;
  }

  it.each([
    ['2', 2000],
    ['1.5', 1500],
    ['Sun, 06 Nov 2033 08:49:37 GMT', 30_000],
    ['Sunday, 06-Nov-33 08:49:37 GMT', 30_000],
    ['Sun Nov  6 08:49:37 2033', 30_000],
    ['Sun, 06 Nov 1994 08:49:37 GMT', 7],
    ['-3', 7],
    ['soon', 7],
    ['', 7],
  ])('%j gives a wait of %i ms', async (header, wait) => {
    jest.spyOn(Date, 'now').mockReturnValue(Date.UTC(2033, 10, 6, 8, 49, 7));
    expect(await waitAskedBy(header)).toEqual([wait]);
  });

  it('is really waited for', async () => {
    const { url, requests } = await serve(reply(503, '', { 'retry-after': '0.3' }), ok);
    await createFetch({ retry: quick })(url);
    expect(requests[1]!.at - requests[0]!.at).toBeGreaterThan(295);
  });

  it('ends the retrying when it is too long, and the response can be read', async () => {
    const { url } = await serve(reply(429, 'tomorrow', { 'retry-after': '86400' }), ok);
    expect(await (await createFetch()(url)).text()).toBe('tomorrow');
  });
});

describe('choosing what is retried', () => {
  it.each([
    [{ retryOn: [409] }, 409, 3],
    [{ retryOn: [409] }, 503, 1],
    [{ retryOn: [409] }, 404, 1],
    [{ retryOn: () => true }, 200, 1],
    [{ retryOn: () => true, except: 404 }, 404, 1],
    [{ except: 429 }, 429, 1],
    [{ except: 429 }, 503, 3],
    [{ retryOnResult: [202] }, 202, 3],
    [{ retryOnResult: [202] }, 503, 3],
    [{ retryOnResult: [401] }, 401, 3],
    [{ retryOn: 'ECONNRESET', retryOnResult: [503] }, 503, 3],
  ])('%j sends a request that gets %i %i time(s)', async (rules, status, times) => {
    const { url, requests } = await serve(reply(status, 'last'));
    const response = await createFetch({ retry: { ...quick, ...rules } })(url);
    expect([requests.length, await response.text()]).toEqual([times, 'last']);
  });

  it('lets countOn spare the attempts that a status would use', async () => {
    const { url } = await serve(reply(429), reply(429), reply(429), ok);
    const countOn = (error) => error.status !== 429;
    expect((await createFetch({ retry: { ...quick, attempts: 1, countOn } })(url)).status).toBe(200);
  });

  it("takes attempts and waits from the scope's defaults, but not what is retried", async () => {
    configure({ defaults: { retry: { attempts: 4, delay: 0, retryOn: '40001', except: 503 } } });
    const { url, requests } = await serve(reply(503));
    await createFetch()(url);
    expect(requests).toHaveLength(4);
  });
});

describe('retryOnResult', () => {
  const retry = { ...quick, retryOnResult: async (response) => (await response.text()) === 'busy' };

  it('reads a clone, and the caller can still read the body after a garbage collection', async () => {
    const { url } = await serve(reply(200, 'busy'), ok);
    const response = await createFetch({ retry })(url);
    for (let round = 0; round < 3; round++) await new Promise((resolve) => setTimeout(resolve, 5, gc!()));
    expect(await response.text()).toBe('ok');
  });

  it('retries when the connection breaks while it reads', async () => {
    const { url } = await serve(cutOff(), ok);
    expect(await (await createFetch({ retry })(url)).text()).toBe('ok');
  });

  it('frees the connection of a response whose clone it left unread', async () => {
    const { url, requests } = await serve(endless(202), ok);
    await createFetch({ retry: { ...quick, retryOnResult: [202] } })(url);
    await requests[0]!.closed;
  });

  it('is bounded by the deadline when the body never ends', async () => {
    const { url, requests } = await serve(endless());
    await expect(createFetch({ retry: { ...retry, deadline: '1s' } })(url)).rejects.toBeInstanceOf(
      TimeoutError,
    );
    await requests[0]!.closed;
  });

  it('rejects the call and frees the connection if it throws', async () => {
    const { url, requests } = await serve(endless());
    const fault = new Error('fault');
    const retryOnResult = () => Promise.reject(fault);
    await expect(createFetch({ retry: { retryOnResult } })(url)).rejects.toBe(fault);
    await requests[0]!.closed;
  });
});
