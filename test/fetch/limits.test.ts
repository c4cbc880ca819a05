import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { configure, createFetch, snapshot, UsePolicy, withContext, wrap } from 'resistor-kit';
import { advance, settle, useFakeTime, watch } from '../support/time.js';
import { ORDERS, standIn, times } from './stand-in.js';

const log = jest.fn();
beforeEach(() => {
  useFakeTime();
  log.mockClear();
  configure({ logger: { error: log } });
});

/** Bodies are read on real ticks, which fake time does not wait for. */
async function run<Value>(promise: Promise<Value>) {
  const seen = watch(promise);
  while (seen.status === 'pending') await advance(100);
  return promise;
}

describe('adapt in a fetch', () => {
  const spent = {
    'x-ratelimit-limit': '100',
    'x-ratelimit-remaining': '0',
    'x-ratelimit-reset-after': '600',
  };

  it.each([200, 304, 404, 403, 500])('follows the headers of a %i', async (status) => {
    const send = standIn(0, () => new Response(null, { status, headers: spent }));
    const fetch = createFetch({ fetch: send, retry: 1, throttle: { limit: 100, adapt: true } });
    await settle(fetch(ORDERS));
    await settle(fetch(ORDERS));
    expect(send.starts[1]).toBeGreaterThanOrEqual(600_000);
    expect(send.starts[1]).toBeLessThan(660_000);
  });

  it('finds the rate of a server that gives only a bare 429', async () => {
    let freeAt = 0;
    const refusals: number[] = [];
    const tenASecond = () => {
      const fits = performance.now() >= freeAt - 1000;
      if (fits) freeAt = Math.max(freeAt, performance.now()) + 100;
      else refusals.push(performance.now());
      return new Response(null, { status: fits ? 200 : 429 });
    };
    const send = standIn(10, tenASecond);
    const fetch = createFetch({ fetch: send, retry: 20, throttle: { limit: 100, adapt: true } });
    const responses = await settle(Promise.all(times(300, () => fetch(ORDERS))));
    expect(responses.every(({ ok }) => ok)).toBe(true);
    expect(refusals.filter((at) => at > 5000).length).toBeLessThan(15);
    expect(performance.now()).toBeLessThan(40_000);
  });

  it.each([200, 400])('as a function reads the body of a %i, and so can the caller', async (status) => {
    const send = standIn(0, () => Response.json({ left: 0 }, { status }));
    const adapt = async (outcome: any) => {
      const { left } = await (outcome.response ?? outcome).json();
      return [{ name: 'requests', remaining: left, resetMs: 5000, refills: 'at-reset' as const }];
    };
    const fetch = createFetch({ fetch: send, throttle: { limit: 100, adapt } });
    expect(await (await run(fetch(ORDERS))).json()).toEqual({ left: 0 });
    await run(fetch(ORDERS));
    expect(send.starts[1]).toBeGreaterThanOrEqual(5000);
    expect(log).not.toHaveBeenCalled();
  });

  it("lowers a bulkhead's concurrency at 503s", async () => {
    const fetch = createFetch({
      fetch: standIn(10, 503),
      retry: 1,
      bulkhead: { concurrency: 50, adapt: true },
    });
    await settle(Promise.all(times(200, () => fetch(ORDERS))));
    expect(snapshot().queues[0]!.limit).toBeLessThan(10);
  });
});

describe('the weights of a fetch', () => {
  const weight = async (request: Request) => Number(await request.text());
  const tokens = { limit: 100, interval: '1m', weight };
  const post = (fetch, body) => fetch(ORDERS, { method: 'POST', body });

  it('may come from the body, which is still sent', async () => {
    const send = standIn();
    const fetch = createFetch({ fetch: send, throttle: { limits: { requests: { limit: 10 }, tokens } } });
    await run(Promise.all(['60', '40', '1'].map((body) => post(fetch, body))));
    expect(send.mock.calls.map(([, { body }]) => body)).toEqual(['60', '40', '1']);
    expect(send.starts.map((start) => start >= 60_000)).toEqual([false, false, true]);
  });

  it('are corrected from the body of the response, which the caller can still read', async () => {
    const send = standIn(0, () => new Response('5'));
    const actualWeight = async (response: Response) => Number(await response.text());
    const fetch = createFetch({ fetch: send, throttle: { limits: { tokens: { ...tokens, actualWeight } } } });
    const responses = await run(Promise.all(times(5, () => post(fetch, '60'))));
    expect(await Promise.all(responses.map((response) => response.text()))).toEqual(Array(5).fill('5'));
    expect(send.starts.at(-1)).toBeLessThan(5000);
  });

  it('keep their estimate, and the caller its response, when actualWeight fails', async () => {
    const send = standIn(0, () => new Response('not JSON'));
    const actualWeight = (response: Response) => response.json() as Promise<number>;
    const fetch = createFetch({ fetch: send, throttle: { ...tokens, actualWeight } });
    const [first] = await run(Promise.all(times(2, () => post(fetch, '60'))));
    expect([await first.text(), send.starts[1]! >= 60_000]).toEqual(['not JSON', true]);
    expect(log).toHaveBeenCalledWith(expect.stringContaining('fetch: throttle.actualWeight failed'));
  });

  it('fail only the request whose weight is no number', async () => {
    const send = standIn();
    const fetch = createFetch({ fetch: send, throttle: tokens });
    await expect(run(post(fetch, 'many'))).rejects.toThrow(
      "fetch: throttle.weight's result must be a number",
    );
    await run(post(fetch, '1'));
    expect(send.starts).toHaveLength(1);
  });

  it('leave a stream unread', async () => {
    const send = standIn(0, (_url, { body }) => new Response(body));
    const fetch = createFetch({ fetch: send, throttle: tokens });
    const response = await run(post(fetch, new Blob(['7']).stream()));
    expect(await (response as Response).text()).toBe('7');
  });

  it('take nothing for a request that is aborted while it is weighed', async () => {
    const send = standIn();
    const caller = new AbortController();
    const fetch = createFetch({
      fetch: send,
      throttle: { interval: '1h', weight: async () => (caller.abort('no'), 1) },
    });
    await expect(run(fetch(ORDERS, { signal: caller.signal }))).rejects.toBe('no');
    await run(fetch(ORDERS));
    expect(send.starts).toEqual([expect.closeTo(0, -3)]);
  });
});

describe.each([
  ['throttle', { limit: 1 }],
  ['bulkhead', { concurrency: 1 }],
])('the queue of the %s of a fetch', (section, size) => {
  const nameOf = (request: Request) => new URL(request.url).search.slice(1);

  /** The order in which requests start, behind one that holds the only place. */
  async function orderOf(options, sendAll: (get) => Promise<unknown>[]) {
    const send = standIn(10);
    const fetch = createFetch({ fetch: send, [section]: { ...size, ...options } });
    const get = (name, priority?) => fetch(`${ORDERS}?${name}`, { resilience: { priority } });
    await settle(Promise.all([get('first'), ...sendAll(get)]));
    return send.mock.calls.slice(1).map(([url]) => url.split('?')[1]);
  }

  it('goes by the priority of a request, or else that of its context', async () => {
    const inContext = (priority, send) => withContext({ priority }, send);
    const order = await orderOf({}, (get) => [
      inContext(9, () => get('d', -1)),
      get('c'),
      inContext(1, () => get('b')),
      get('a', '2'),
    ]);
    expect(order).toEqual(['a', 'b', 'c', 'd']);
  });

  it("puts a request's priority before that of the section", async () => {
    const priority = (request) => (nameOf(request) === 'c' ? 0 : 5);
    expect(await orderOf({ priority }, (get) => [get('d', -1), get('c'), get('b'), get('a', 6)])).toEqual([
      ...'abcd',
    ]);
  });

  it('lets the groups of fairBy take turns', async () => {
    const order = await orderOf({ fairBy: nameOf }, (get) => [...'aaabbc'].map((name) => get(name)));
    expect(order.join('')).toBe('abcaba');
  });

  it('is shared with a method, behind which a fetch of low priority waits', async () => {
    configure({ policies: { shop: { [section]: size } } });
    const send = standIn(10);
    const fetch = createFetch({ fetch: send, policy: 'shop', priority: -1 });
    const method = wrap(() => send('method', {}), UsePolicy('shop'));
    const requests = times(2, () => fetch(ORDERS));
    await advance();
    await settle(Promise.all([...requests, method()]));
    expect(send.mock.calls.map(([url]) => url)).toEqual([ORDERS, 'method', ORDERS]);
  });
});

it('refuses a priority that is no number', async () => {
  await expect(
    createFetch({ fetch: standIn() })(ORDERS, { resilience: { priority: 'high' } }),
  ).rejects.toThrow('fetch: resilience.priority must be a number');
});
