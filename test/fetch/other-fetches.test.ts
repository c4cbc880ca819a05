import { once } from 'node:events';
import { createServer } from 'node:http2';
import { Readable } from 'node:stream';
import { describe, expect, it, jest } from '@jest/globals';
import { configure, createFetch } from 'resistor-kit';
import * as undici from 'undici';
import { reply, serve } from '../support/http-server.js';

const retry = { delay: 0 };
const ok = reply(200, 'ok');
const bodiesOf = (requests) => requests.map(({ body }) => body.toString());

describe("with undici's fetch", () => {
  const fetch: any = createFetch({ fetch: undici.fetch, retry });

  it('its FormData is the same bytes each time', async () => {
    const { url, requests } = await serve(reply(503), ok);
    const body = new undici.FormData();
    body.set('colour', 'green');
    body.set('file', new Blob(['héllo']), 'a.txt');
    const answer = fetch(url, { method: 'PUT', body });
    body.delete('colour');
    await answer;
    const [first, second] = requests;
    expect(second!.body).toEqual(first!.body);
    const form: any = await new Response(second!.body, { headers: second!.headers as any }).formData();
    expect([form.get('colour'), form.get('file').name, await form.get('file').text()]).toEqual([
      'green',
      'a.txt',
      'héllo',
    ]);
  });

  it('its Request is sent whole each time, with all its options', async () => {
    const { url, requests } = await serve(reply(503), reply(302, '', { location: '/there' }));
    const init = { method: 'PUT', body: 'héllo', headers: { 'x-a': '1' }, referrer: `${url}from` };
    const response = await fetch(new undici.Request(url, { ...init, redirect: 'manual' }));
    expect(response.status).toBe(302);
    expect(requests.map(({ body, headers }) => [body.toString(), headers['x-a'], headers.referer])).toEqual(
      Array(2).fill(['héllo', '1', `${url}from`]),
    );
  });

  it('its Request is sent once if it is a POST or holds a stream', async () => {
    const { url, requests } = await serve(reply(503));
    const body: any = new Blob(['stream']).stream();
    await fetch(new undici.Request(url, { method: 'POST', body: 'text' }));
    await fetch(new undici.Request(url, { method: 'PUT', body, duplex: 'half' }));
    expect(bodiesOf(requests)).toEqual(['text', 'stream']);
  });

  it("its Request's signal aborts the call", async () => {
    const caller = new AbortController();
    const { url } = await serve(() => caller.abort('enough'));
    await expect(fetch(new undici.Request(url, { signal: caller.signal }))).rejects.toBe('enough');
  });

  it('a refused HTTP/2 stream is retried', async () => {
    let streams = 0;
    const server = createServer().on('stream', (stream) => {
      stream.on('error', () => {});
      if (++streams === 1) return stream.close(7);
      stream.respond({ ':status': 200 });
      stream.end('ok');
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${(server.address() as any).port}`;
    const dispatcher = new undici.H2CClient(url);
    try {
      expect([await (await fetch(url, { dispatcher })).text(), streams]).toEqual(['ok', 2]);
    } finally {
      await dispatcher.destroy();
      server.close();
    }
  });
});

describe("a fetch of the user's own", () => {
  const standIn = () => jest.fn(async (_input: any, _init: any) => new Response(null, { status: 503 }));

  it.each(['/orders?page=2', 'http://user:secret@127.0.0.1/orders'])('gets the URL %s', async (url) => {
    const fetch = standIn();
    const key = jest.fn((request: Request) => new URL(request.url).pathname);
    const beforeAttempt = (request, { attempt }) => attempt === 2 && new Request(request);
    await createFetch({ fetch, retry, beforeAttempt, throttle: { limit: 100, key } })(url);
    expect(fetch.mock.calls.map(([input]) => input)).toEqual([url, url, url]);
    expect(key).toHaveLastReturnedWith('/orders');
  });

  it('gets bytes as bytes, as they were at the call', async () => {
    const fetch = standIn();
    const body = Buffer.from('abc');
    const answer = createFetch({ fetch, retry })('http://127.0.0.1/', { method: 'PUT', body });
    body.fill(0);
    await answer;
    expect(fetch.mock.calls.map(([, init]) => [...init.body])).toEqual(Array(3).fill([97, 98, 99]));
  });

  it('gets a body that the platform would turn into text, also in a request that beforeAttempt made', async () => {
    const fetch = standIn();
    const body: any = { id: 7 };
    const beforeAttempt = (request) => new Request('http://127.0.0.1/other', request);
    await createFetch({ fetch, retry: 1, beforeAttempt })('http://127.0.0.1/', { method: 'PUT', body });
    expect(fetch.mock.calls).toMatchObject([['http://127.0.0.1/other', { body }]]);
  });
});

describe('a Node stream', () => {
  const upload = (url, beforeAttempt) =>
    createFetch({ beforeAttempt })(url, { method: 'PUT', body: Readable.from(['a', 'b']), duplex: 'half' });

  it.each([
    ['a new URL', (request) => new Request(`${request.url}other`, request)],
    ['new headers', (request) => new Request(request, { headers: { 'x-a': '1' } })],
    ['a wait', () => new Promise((resolve) => setTimeout(resolve, 20))],
  ])('arrives whole after a beforeAttempt with %s', async (_, beforeAttempt) => {
    const { url, requests } = await serve(ok);
    await upload(url, beforeAttempt);
    expect(bodiesOf(requests)).toEqual(['ab']);
  });
});

it.each([undefined, {}, { method: 'GET' }, { headers: {} }, { next: 1 }])(
  'a Request with the init %j sends the Referer that fetch would',
  async (init: any) => {
    const { url, requests } = await serve(ok);
    for (const send of [fetch, createFetch()]) await send(new Request(url, { referrer: `${url}from` }), init);
    expect(requests[1]!.headers.referer).toBe(requests[0]!.headers.referer);
  },
);

it("a polyfill's signal aborts the reading of the body", async () => {
  const { url } = await serve((response) => response.write('start'));
  const signal = Object.assign(new EventTarget(), { aborted: false, reason: 'enough' });
  const reading = (await createFetch()(url, { signal: signal as any })).text();
  Object.assign(signal, { aborted: true }).dispatchEvent(new Event('abort'));
  await expect(reading).rejects.toBeDefined();
});

describe('timeout and retry in the init', () => {
  it('are each warned of once, with the place where they belong', async () => {
    const warn = jest.fn();
    configure({ logger: { error: () => {}, warn } });
    const shop = createFetch({ name: 'shop', fetch: async () => new Response() });
    await shop('http://127.0.0.1/', { timeout: undefined, resilience: { timeout: 5000, retry: 1 } } as any);
    expect(warn).not.toHaveBeenCalled();
    for (let call = 0; call < 2; call++) await shop('http://127.0.0.1/', { timeout: 5, retry: 0 } as any);
    expect(warn.mock.calls).toEqual([
      [expect.stringMatching(/^shop: .*timeout.*resilience: \{ timeout/)],
      [expect.stringMatching(/^shop: .*retry.*resilience: \{ retry/)],
    ]);
  });
});
