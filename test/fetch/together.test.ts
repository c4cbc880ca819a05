import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  CircuitOpenError,
  configure,
  createFetch,
  ResponseError,
  snapshot,
  Timeout,
  TimeoutError,
  updatePolicy,
  withContext,
  withoutContext,
  wrap,
} from 'resistor-kit';
import { endless, serve } from '../support/http-server.js';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { ORDERS, standIn, times } from './stand-in.js';

const quiet = { logger: false } as const;

describe('on fake time', () => {
  beforeEach(() => {
    useFakeTime();
    configure(quiet);
  });

  describe('the circuit of a fetch', () => {
    const circuitBreaker = { consecutiveFailures: 1 };
    const state = () => snapshot().circuits[0]!.state;

    it('ignores a request that ran out of time in our own queue', async () => {
      const fetch = createFetch({ fetch: standIn(500), circuitBreaker, bulkhead: 1 });
      const first = fetch(ORDERS);
      const queued = fetch(ORDERS, { resilience: { retry: { deadline: 100 } } });
      await expect(settle(queued)).rejects.toBeInstanceOf(TimeoutError);
      expect(state()).toBe('closed');
      await settle(first);
    });

    it.each([
      ['fails', () => Promise.reject(new Error('no token'))],
      ['hangs', () => new Promise(() => {})],
    ])('ignores a request whose beforeAttempt %s', async (_, beforeAttempt) => {
      const fetch = createFetch({ fetch: standIn(), circuitBreaker, retry: 1, beforeAttempt });
      await expect(settle(fetch(ORDERS))).rejects.toThrow();
      expect(state()).toBe('closed');
    });

    it.each([
      [new DOMException('late', 'TimeoutError'), 'open'],
      [new DOMException('no longer wanted', 'AbortError'), 'closed'],
    ])("after the caller's signal gives %s is %s", async (reason, expected) => {
      const caller = new AbortController();
      const answer = watch(
        createFetch({ fetch: standIn(500), circuitBreaker })(ORDERS, { signal: caller.signal }),
      );
      await advance(100);
      caller.abort(reason);
      await advance(500);
      expect([answer.error, state()]).toEqual([reason, expected]);
    });

    it('refuses the requests that queue below it when it opens', async () => {
      const send = standIn(100, 503);
      const fetch = createFetch({ fetch: send, circuitBreaker, bulkhead: 1, retry: 1 });
      const outcomes = await settle(Promise.allSettled(times(20, () => fetch(ORDERS))));
      // The slot of the failure may be handed on before the circuit has heard of it.
      expect(outcomes.slice(2).map(({ reason }: any) => reason?.code)).toEqual(
        Array(18).fill('CIRCUIT_OPEN'),
      );
      expect(send.starts.length).toBeLessThanOrEqual(2);
    });

    it('names the last bad status as the cause when it ends the retrying', async () => {
      const fetch = createFetch({ fetch: standIn(0, 503), circuitBreaker });
      const { cause } = await settle(fetch(ORDERS).catch((error) => error));
      expect([cause instanceof ResponseError, cause.status]).toEqual([true, 503]);
    });
  });

  describe('the queues of a fetch', () => {
    it('keep to the rate after a stall of the bulkhead', async () => {
      const send = standIn(() => Math.max(0, 5000 - performance.now()));
      const fetch = createFetch({ fetch: send, throttle: { limit: 5 }, bulkhead: 2 });
      await settle(Promise.all(times(40, () => fetch(ORDERS))));
      const gaps = send.starts.slice(5).map((start, index) => start - send.starts[index]!);
      expect(Math.min(...gaps)).toBeGreaterThanOrEqual(1000);
    });

    it('keep the server busy with requests that can finish, at twice its capacity', async () => {
      const fetch = createFetch({ fetch: standIn(100), bulkhead: 2, retry: { deadline: '1s' } });
      const answers: any[] = [];
      for (let sent = 0; sent < 400; sent++) {
        answers.push(watch(fetch(ORDERS)));
        await advance(25);
      }
      await advance(2000);
      expect(answers.filter(({ value }) => value).length).toBeGreaterThan(195);
    });
  });

  describe('a request inside a decorated method', () => {
    it.each([
      [true, 1],
      [false, 3],
    ])('with propagate %s is sent %i time(s) when the method times out', async (propagate, sent) => {
      configure({ ...quiet, propagate });
      const send = standIn(200, 503);
      const fetch = createFetch({ fetch: send });
      watch(wrap(() => fetch(ORDERS), Timeout(100))());
      await advance(10_000);
      expect(send.starts).toHaveLength(sent);
      expect(send.mock.calls[0]![1].signal.aborted).toBe(propagate);
    });
  });

  describe('a request inside withContext', () => {
    it('is not sent once the context has aborted, and gets no fallback', async () => {
      const send = standIn();
      const fetch = createFetch({ fetch: send, fallback: () => new Response() });
      let inner;
      const late = () => sleep(200).then(() => (inner = watch(fetch(ORDERS))));
      watch(withContext({ timeout: 100 }, late));
      await advance(1000);
      expect([inner.error, send.starts]).toEqual([expect.any(TimeoutError), []]);
    });

    it('aborts with the context or with its own signal, whichever is first', async () => {
      const fetch = createFetch({ fetch: standIn(500) });
      const caller = new AbortController();
      const seen: any[] = [];
      const both = () => {
        seen.push(
          watch(fetch(ORDERS, { signal: caller.signal })),
          watch(fetch(ORDERS, { signal: new AbortController().signal })),
        );
        return sleep(500);
      };
      watch(withContext({ timeout: 100 }, both));
      await advance(50);
      caller.abort('enough');
      await advance(1000);
      expect(seen).toMatchObject([
        { error: 'enough', at: 50 },
        { error: { code: 'TIMEOUT' }, at: 100 },
      ]);
    });

    it('outlives it under withoutContext', async () => {
      const fetch = createFetch({ fetch: standIn(500) });
      let inner;
      watch(
        withContext(
          { timeout: 100 },
          () => ((inner = watch(withoutContext(() => fetch(ORDERS)))), sleep(500)),
        ),
      );
      await advance(1000);
      expect(inner.value.status).toBe(200);
    });
  });

  describe('updatePolicy', () => {
    it('changes the limit of a fetch whose requests are queued', async () => {
      configure({ policies: { shop: { throttle: { limit: 1, interval: '1m' } } } });
      const send = standIn();
      const fetch = createFetch({ fetch: send, policy: 'shop' });
      const answers = Promise.all(times(4, () => fetch(ORDERS)));
      await advance(1000);
      updatePolicy('shop', { throttle: { limit: 3 } });
      await settle(answers);
      expect(send.starts).toEqual([0, 1000, 1000, 60_000]);
    });

    it('changes its retries, and keeps the state of its own sections', async () => {
      configure({ ...quiet, policies: { shop: { retry: 1 } } });
      const send = standIn(0, 503);
      const fetch = createFetch({ fetch: send, policy: 'shop', circuitBreaker: { consecutiveFailures: 3 } });
      await settle(fetch(ORDERS));
      updatePolicy('shop', { retry: 5 });
      await expect(settle(fetch(ORDERS))).rejects.toBeInstanceOf(CircuitOpenError);
      expect(send.starts).toHaveLength(3);
    });

    it('switches off the default retries and timeout with false', async () => {
      configure({ policies: { shop: {} } });
      const send = standIn(100_000, 503);
      const fetch = createFetch({ fetch: send, policy: 'shop' });
      updatePolicy('shop', { retry: false, timeout: false });
      expect([(await settle(fetch(ORDERS))).status, send.starts]).toEqual([503, [0]]);

      const bounded = watch(fetch(ORDERS, { resilience: { retry: { timeout: 10 } } }));
      await advance(100_000);
      expect(bounded.error).toMatchObject({ timeout: 10 });
    });

    it('refuses what a fetch cannot have, and changes nothing', async () => {
      configure({ policies: { shop: { retry: 1 } } });
      const send = standIn(0, 503);
      const fetch = createFetch({ fetch: send, policy: 'shop' });
      await settle(fetch(ORDERS));
      expect(() => updatePolicy('shop', { retry: 5, coalesce: {} })).toThrow('has no meaning for a fetch');
      await settle(fetch(ORDERS));
      expect(send.starts).toHaveLength(2);
    });
  });
});

it('takes a response that arrived while the event loop was blocked past the timeout', async () => {
  const { url } = await serve((response) => {
    response.end('ok', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2100));
  });
  expect(await (await createFetch({ timeout: '2s', retry: 1 })(url)).text()).toBe('ok');
});

describe('the body of a response', () => {
  it('is aborted with the context in which it is being read', async () => {
    const { url, requests } = await serve(endless());
    const caller = new AbortController();
    let reading;
    const read = async () => {
      reading = (await createFetch()(url)).text();
      caller.abort('enough');
      return reading;
    };
    await expect(withContext({ signal: caller.signal }, read)).rejects.toBe('enough');
    await expect(reading).rejects.toBeDefined();
    await requests[0]!.closed;
  });

  it('is left alone once the context has succeeded', async () => {
    const caller = new AbortController();
    const send = jest.fn(async (_url: string, _init: any) => new Response('ok'));
    await withContext({ signal: caller.signal }, () => createFetch({ fetch: send })(ORDERS));
    caller.abort();
    expect(send.mock.calls[0]![1].signal.aborted).toBe(false);
  });
});
