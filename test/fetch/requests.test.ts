import { Readable } from 'node:stream';
import { describe, expect, it, jest } from '@jest/globals';
import { configure, createFetch, definePolicy, TimeoutError } from 'resistor-kit';
import { Agent, fetch as undiciFetch } from 'undici';
import { hang, reply, reset, serve } from '../support/http-server.js';

const fetch = createFetch({ retry: { delay: 0 } });
const ok = reply(200, 'ok');
const bytes = () => new TextEncoder().encode('héllo');
const stream = () => new Blob(['héllo']).stream();
const bodiesOf = (requests) => requests.map(({ body }) => body.toString());

describe('a request body', () => {
  it.each([
    ['text', () => 'héllo', 'héllo', 'text/plain;charset=UTF-8'],
    ['a Uint8Array', bytes, 'héllo', undefined],
    ['an ArrayBuffer', () => bytes().buffer, 'héllo', undefined],
    ['a Buffer', () => Buffer.from('héllo'), 'héllo', undefined],
    ['a Blob', () => new Blob(['héllo'], { type: 'a/b' }), 'héllo', 'a/b'],
    [
      'URLSearchParams',
      () => new URLSearchParams({ a: 'b c' }),
      'a=b+c',
      'application/x-www-form-urlencoded;charset=UTF-8',
    ],
  ])('of %s is sent whole each time', async (_kind, body, text, type) => {
    const { url, requests } = await serve(reset, reply(503), ok);
    await fetch(url, { method: 'PUT', body: body() as any });
    const sent = requests.map(({ body, headers }) => [
      `${body.toString()}`,
      headers['content-type'],
      headers['content-length'],
    ]);
    expect(sent).toEqual(Array(3).fill([text, type, `${Buffer.byteLength(text)}`]));
  });

  it('of FormData is the same bytes each time, under the boundary that the header names', async () => {
    const { url, requests } = await serve(reply(503), ok);
    const body = new FormData();
    body.set('file', new Blob(['héllo']), 'a.txt');
    await fetch(url, { method: 'PUT', body });
    const [first, second] = requests;
    expect(second!.body).toEqual(first!.body);
    const form = await new Response(second!.body, { headers: second!.headers as any }).formData();
    expect(await (form.get('file') as Blob).text()).toBe('héllo');
  });

  it('in a Request is sent whole each time, with its headers', async () => {
    const { url, requests } = await serve(reset, reply(503), ok);
    await fetch(
      new Request(url, { method: 'PUT', body: 'héllo', headers: { 'x-a': '1' }, referrer: `${url}from` }),
    );
    const sent = requests.map(({ method, body, headers }) => [
      method,
      body.toString(),
      headers['x-a'],
      headers.referer,
    ]);
    expect(sent).toEqual(Array(3).fill(['PUT', 'héllo', '1', `${url}from`]));
  });

  it('is sent as it was at the call, whatever the caller does to it later', async () => {
    const { url, requests } = await serve(reply(503), ok);
    const body = bytes();
    const answer = fetch(url, { method: 'PUT', body });
    body.fill(0);
    await answer;
    expect(bodiesOf(requests)).toEqual(['héllo', 'héllo']);
  });

  it('follows a 307', async () => {
    const { url, requests } = await serve(reply(307, '', { location: '/there' }), ok);
    await fetch(url, { method: 'POST', body: bytes() });
    expect(bodiesOf(requests)).toEqual(['héllo', 'héllo']);
  });

  it.each([
    ['a ReadableStream', (url) => fetch(url, { method: 'PUT', body: stream(), duplex: 'half' })],
    ['a Node stream', (url) => fetch(url, { method: 'PUT', body: Readable.from([bytes()]), duplex: 'half' })],
    [
      'a stream in a Request',
      (url) => fetch(new Request(url, { method: 'PUT', body: stream(), duplex: 'half' })),
    ],
    ['a Request given as the init', (url) => fetch(url, new Request(url, { method: 'PUT', body: 'héllo' }))],
  ])('of %s is streamed, once', async (_kind, send) => {
    const { url, requests } = await serve(reply(503, 'no'), ok);
    expect(await (await send(url)).text()).toBe('no');
    expect(bodiesOf(requests)).toEqual(['héllo']);
    expect(requests[0]).toMatchObject({ method: 'PUT', headers: { 'transfer-encoding': 'chunked' } });
  });
});

describe('which requests are repeated', () => {
  it.each([
    [{ method: 'GET' }, 3],
    [{ method: 'HEAD' }, 3],
    [{ method: 'OPTIONS' }, 3],
    [{ method: 'put' }, 3],
    [{ method: 'DELETE' }, 3],
    [{ method: 'POST' }, 1],
    [{ method: 'PATCH' }, 1],
    [{ method: 'POST', headers: { 'Idempotency-Key': 'k' } }, 3],
    [{ method: 'POST', headers: { 'Idempotency-Key': '' } }, 1],
    [{ method: 'POST', resilience: { methods: ['post'] } }, 3],
    [{ method: 'GET', resilience: { methods: [] } }, 1],
    [{ method: 'POST', resilience: { retry: { attempts: 5, retryOn: () => true, deadline: '1m' } } }, 1],
  ])('%j is sent %i time(s)', async (init, times) => {
    const { url, requests } = await serve(reply(503));
    expect((await fetch(url, init)).status).toBe(503);
    expect(requests).toHaveLength(times);
  });

  it('does not send a POST again after its connection was reset', async () => {
    const { url, requests } = await serve(reset, ok);
    await expect(fetch(url, { method: 'POST', body: 'pay' })).rejects.toMatchObject({
      message: 'fetch failed',
    });
    expect(requests).toHaveLength(1);
  });

  it('does not send a POST again for retryOnResult', async () => {
    const { url, requests } = await serve(ok);
    await fetch(url, { method: 'POST', resilience: { retry: { retryOnResult: () => true } } });
    expect(requests).toHaveLength(1);
  });

  it('neither hedges a POST nor sends it again after a timeout', async () => {
    const { url, requests } = await serve(hang, ok);
    const resilience = { hedge: 0, timeout: '1s' };
    await expect(fetch(url, { method: 'POST', resilience })).rejects.toBeInstanceOf(TimeoutError);
    expect(requests).toHaveLength(1);
  });

  it("stops a user's own policy from sending a POST twice", async () => {
    const execute = (call, next) => next(call).then(() => next(call));
    definePolicy({ name: 'twice', options: {}, create: () => ({ execute }) });
    configure({ policies: { odd: { twice: {} } as any } });
    const { url, requests } = await serve(ok);
    await expect(createFetch({ policy: 'odd' })(url, { method: 'POST' })).rejects.toThrow(
      'fetch: a policy tried to send again a request that may not be repeated',
    );
    expect(requests).toHaveLength(1);
  });
});

describe('beforeAttempt', () => {
  it('sets headers on a fresh request each time, and may read its body', async () => {
    const { url, requests } = await serve(reply(503), ok);
    const beforeAttempt = async (request, { attempt }) =>
      request.headers.append('x-signed', `${attempt} ${await request.text()}`);
    await fetch(url, { method: 'PUT', body: 'data', resilience: { beforeAttempt } });
    expect(requests.map(({ headers }) => headers['x-signed'])).toEqual(['1 data', '2 data']);
    expect(bodiesOf(requests)).toEqual(['data', 'data']);
  });

  it('may return another request', async () => {
    const { url, requests } = await serve(reply(503), ok);
    const beforeAttempt = (request, { attempt }) => new Request(`${url}${attempt}`, request);
    await fetch(url, { method: 'PUT', body: 'data', resilience: { beforeAttempt } });
    expect(requests.map(({ url, body }) => `${url} ${body.toString()}`)).toEqual(['/1 data', '/2 data']);
  });

  it('fails the request unsent if it throws', async () => {
    const { url, requests } = await serve(ok);
    const fault = new Error('no token');
    await expect(fetch(url, { resilience: { beforeAttempt: () => Promise.reject(fault) } })).rejects.toBe(
      fault,
    );
    expect(requests).toEqual([]);
  });

  it('sends nothing if the attempt timed out while it ran', async () => {
    const send = jest.fn<any>();
    const beforeAttempt = (_request, { signal }) => new Promise((resolve) => (signal.onabort = resolve));
    const resilience = { beforeAttempt, fetch: send, timeout: 10 };
    await expect(fetch('http://127.0.0.1/', { resilience })).rejects.toBeInstanceOf(TimeoutError);
    expect(send).not.toHaveBeenCalled();
  });
});

describe('the transport', () => {
  it("can be a package's own fetch, which does not know the global Request", async () => {
    const { url, requests } = await serve(reply(503), ok);
    const request = new Request(url, { method: 'PUT', body: bytes(), headers: { 'x-a': '1' } });
    const response = await createFetch({ fetch: undiciFetch, retry: { delay: 0 } })(request);
    expect(await response.text()).toBe('ok');
    expect(requests.map(({ body, headers }) => [body.toString(), headers['x-a']])).toEqual(
      Array(2).fill(['héllo', '1']),
    );
  });

  it('gets the options that it alone knows, and not ours', async () => {
    const send = jest.fn(async (_url: string, _init: any) => new Response());
    await fetch('http://127.0.0.1/', {
      next: { tags: ['a'] },
      redirect: 'manual',
      resilience: { fetch: send },
    } as any);
    expect(send.mock.calls[0]![1]).toMatchObject({ next: { tags: ['a'] }, redirect: 'manual' });
    expect(send.mock.calls[0]![1]).not.toHaveProperty('resilience');
  });

  it('uses the dispatcher that is nearest to the request', async () => {
    const { url } = await serve(ok);
    const used: string[] = [];
    const agent = new Agent();
    const named = (name): any => ({
      dispatch: (options, handler) => (used.push(name), agent.dispatch(options, handler)),
    });
    const client = createFetch({ dispatcher: named('client') });
    await client(url);
    await client(url, { dispatcher: named('init') });
    await client(url, { resilience: { dispatcher: named('override') } });
    await fetch(new Request(url, { dispatcher: named('request') }));
    await agent.destroy();
    expect(used).toEqual(['client', 'init', 'override', 'request']);
  });
});
