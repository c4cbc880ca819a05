import { getEventListeners, once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { describe, expect, it, jest } from '@jest/globals';
import { configure, createFetch } from 'resistor-kit';
import { endless, hang, reply, serve } from '../support/http-server.js';

const reason = new Error('no longer wanted');

async function collect() {
  for (let round = 0; round < 3; round++) await pause(5, gc!());
}

describe("the caller's signal", () => {
  it('sends nothing if it is already aborted', async () => {
    const fetch = jest.fn<any>();
    const signal = AbortSignal.abort(reason);
    await expect(createFetch({ fetch })('http://127.0.0.1/', { signal })).rejects.toBe(reason);
    expect(fetch).not.toHaveBeenCalled();
  });

  it('ends the wait for the headers, closes the connection and uses no fallback', async () => {
    const { url, requests } = await serve(
      (response, request) => (hang(response, request), caller.abort(reason)),
    );
    const caller = new AbortController();
    const fetch = createFetch({ fallback: () => new Response() });
    await expect(fetch(url, { signal: caller.signal })).rejects.toBe(reason);
    await requests[0]!.closed;
    expect(requests).toHaveLength(1);
  });

  it('ends the wait before a retry, and closes the connection of the failed attempt', async () => {
    const { url, requests } = await serve(endless(503));
    const caller = new AbortController();
    const onRetry = () => void setTimeout(() => caller.abort(reason), 10);
    await expect(
      createFetch({ retry: { delay: '1h', onRetry } })(url, { signal: caller.signal }),
    ).rejects.toBe(reason);
    await requests[0]!.closed;
    expect(requests).toHaveLength(1);
  });

  it.each([
    ['the init', (url, signal) => createFetch()(url, { signal })],
    ['a Request', (url, signal) => createFetch()(new Request(url, { signal }))],
  ])('in %s aborts the reading of the body, also after a garbage collection', async (_place, send) => {
    const { url, requests } = await serve(endless());
    const caller = new AbortController();
    const reading = (await send(url, caller.signal)).text();
    await collect();
    caller.abort(reason);
    await expect(reading).rejects.toBe(reason);
    await requests[0]!.closed;
  });

  it.each(['before', 'after'])(
    'aborts a body that retryOnResult had a clone of, %s its reading starts',
    async (when) => {
      const { url, requests } = await serve(endless());
      const caller = new AbortController();
      const response = await createFetch({ retry: { retryOnResult: [202] } })(url, { signal: caller.signal });
      await collect();
      if (when === 'before') caller.abort(reason);
      const reading = response.text();
      caller.abort(reason);
      await expect(reading).rejects.toBe(reason);
      await requests[0]!.closed;
    },
  );

  it('still fires on the body when it is an AbortSignal.timeout that nobody else holds', async () => {
    const { url } = await serve(endless());
    const reading = (await createFetch()(url, { signal: AbortSignal.timeout(1500) })).text();
    await Promise.all([collect(), expect(reading).rejects.toMatchObject({ name: 'TimeoutError' })]);
  });

  it("of a Request is lifted by the init's null", async () => {
    const { url } = await serve(reply(204));
    const request = new Request(url, { signal: AbortSignal.abort() });
    expect((await createFetch()(request, { signal: null })).status).toBe(204);
  });

  it('has no listener left after many requests', async () => {
    const { url } = await serve(reply(200, 'ok'));
    const { signal } = new AbortController();
    const fetch = createFetch();
    await Promise.all(Array.from({ length: 30 }, async () => (await fetch(url, { signal })).text()));
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  it('keeps nothing of a request alive once its response has been dropped', async () => {
    const { signal } = new AbortController();
    let attempt!: WeakRef<AbortSignal>;
    const fetch = async (_url, init) => {
      attempt = new WeakRef(init.signal);
      init.signal.addEventListener('abort', () => {});
      return new Response('ok');
    };
    await createFetch({ fetch })('http://127.0.0.1/', { signal }).then((response) => response.text());
    await collect();
    await collect();
    expect([attempt.deref(), signal.aborted]).toEqual([undefined, false]);
  });

  it('discards a response that a transport gives in spite of it', async () => {
    const caller = new AbortController();
    const body = new EventTarget();
    const cancelled = once(body, 'cancel');
    const fetch = async () => {
      caller.abort(reason);
      return new Response(new ReadableStream({ cancel: () => void body.dispatchEvent(new Event('cancel')) }));
    };
    await expect(createFetch({ fetch })('http://127.0.0.1/', { signal: caller.signal })).rejects.toBe(reason);
    await cancelled;
  });
});

describe('a body that actualWeight is still reading', () => {
  const weighed = () => {
    configure({ logger: { error: () => {} } });
    const actualWeight = async (response) => (await response.text()).length;
    return createFetch({ throttle: { limit: 100, actualWeight } });
  };

  it('closes the connection when the caller stops reading', async () => {
    const { url, requests } = await serve(endless());
    for await (const chunk of (await weighed()(url)).body!) {
      expect(Buffer.from(chunk).toString()).toBe('start');
      break;
    }
    await requests[0]!.closed;
  });

  it("still ends with the caller's signal", async () => {
    const { url, requests } = await serve(endless());
    const caller = new AbortController();
    const reader = (await weighed()(url, { signal: caller.signal })).body!.getReader();
    await collect();
    await reader.read();
    caller.abort(reason);
    await expect(reader.read()).rejects.toBe(reason);
    await requests[0]!.closed;
  });

  it('reaches the caller whole, in a response that is like the original', async () => {
    let finish;
    const { url } = await serve(reply(302, '', { location: '/moved' }), (response) => {
      response.writeHead(201, 'Made', { 'set-cookie': ['a=1', 'b=2'] }).write('start');
      finish = () => response.end(' end');
    });
    const response = await weighed()(url);
    finish();
    for (const copy of [response.clone(), response]) {
      const { ok, status, statusText, redirected, type, headers } = copy;
      expect([ok, status, statusText, redirected, type]).toEqual([true, 201, 'Made', true, 'basic']);
      expect([copy.url, ...headers.getSetCookie()]).toEqual([`${url}moved`, 'a=1', 'b=2']);
      expect(await copy.text()).toBe('start end');
    }
  });
});
