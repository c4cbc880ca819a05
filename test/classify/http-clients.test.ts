import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import axios from 'axios';
import got from 'got';
import { isNetworkError, isTransientError, retryAfterOf, statusOf } from 'resistor-kit';
import { Agent, fetch as undiciFetch, ProxyAgent } from 'undici';
import { cutOff, endless, hang, hangUp, refusingUrl, reply, reset, serve } from '../support/http-server.js';
import { certificateFailure, clients } from './clients.js';
import { failureOf, kindsOf } from './kinds.js';

describe.each(Object.entries(clients))('a failure of %s', (_, get) => {
  it('is a network error when the connection is refused', async () => {
    const error = await failureOf(get(await refusingUrl()));
    expect(kindsOf(error)).toEqual(['network', 'message', 'transient']);
    expect(statusOf(error)).toBeUndefined();
  });

  it.each([
    ['resets the connection', reset],
    ['hangs up before it answers', hangUp],
    ['cuts off the body of a 200', cutOff()],
  ])('is a network error when the server %s', async (_, answer) => {
    const error = await failureOf(get((await serve(answer)).url));
    expect(kindsOf(error).filter((kind) => kind !== 'message')).toEqual(['network', 'transient']);
  });

  it('is transient, but no network error, when AbortSignal.timeout ends it', async () => {
    const { url } = await serve(hang);
    expect(kindsOf(await failureOf(get(url, AbortSignal.timeout(20))))).toEqual(['transient']);
  });

  it('is of no kind when the caller aborts', async () => {
    const caller = new AbortController();
    const { url } = await serve(() => caller.abort());
    expect(kindsOf(await failureOf(get(url, caller.signal)))).toEqual([]);
  });

  it('is of no kind when the certificate is refused', async () => {
    const error = await certificateFailure(get);
    expect([error.code, error.cause?.code]).toContain('DEPTH_ZERO_SELF_SIGNED_CERT');
    expect(kindsOf(error)).toEqual([]);
  });
});

describe.each([
  ['an error of axios', (url) => failureOf(clients.axios(url))],
  ['an error of axios over fetch', (url) => failureOf(clients['axios over fetch'](url))],
  ['an error of got', (url) => failureOf(clients.got(url))],
  ['a Response of fetch', (url) => fetch(url)],
  ['a response of node:http', (url) => new Promise((resolve) => http.get(url, resolve))],
])('%s', (_, answerAt) => {
  it.each([
    [404, []],
    [408, ['transient']],
    [429, ['rateLimit', 'transient']],
    [500, ['server', 'transient']],
    [503, ['server', 'transient']],
  ])('with status %i is of the kinds %j', async (status, kinds) => {
    const answer = await answerAt((await serve(reply(status))).url);
    expect(statusOf(answer)).toBe(status);
    expect(kindsOf(answer)).toEqual(kinds);
    expect(retryAfterOf(answer)).toBeUndefined();
  });

  it('gives its Retry-After in milliseconds', async () => {
    const { url } = await serve(reply(429, '', { 'Retry-After': '2' }));
    expect(retryAfterOf(await answerAt(url))).toBe(2000);
  });

  it('is not judged by the words in its URL', async () => {
    const { url } = await serve(reply(404));
    expect(kindsOf(await answerAt(`${url}rate-limit/ECONNRESET`))).toEqual([]);
  });
});

describe("a client's own timeout", () => {
  it('is a network error in axios', async () => {
    const error = await failureOf(axios.get((await serve(hang)).url, { timeout: 20, proxy: false }));
    expect(error.code).toBe('ECONNABORTED');
    expect(isNetworkError(error)).toBe(true);
  });

  it('is a network error in got', async () => {
    const { url } = await serve(hang);
    const error = await failureOf(got(url, { timeout: { request: 20 }, retry: { limit: 0 } }));
    expect(error.code).toBe('ETIMEDOUT');
    expect(isNetworkError(error)).toBe(true);
  });

  it.each([
    ['UND_ERR_HEADERS_TIMEOUT', { headersTimeout: 20 }, hang],
    ['UND_ERR_BODY_TIMEOUT', { bodyTimeout: 20 }, endless()],
  ])('is a network error in fetch, as %s', async (code, limits, answer) => {
    const { url } = await serve(answer);
    const dispatcher = new Agent(limits);
    const error = await failureOf(undiciFetch(url, { dispatcher }).then((response) => response.text()));
    await dispatcher.destroy();
    expect(error.cause.code).toBe(code);
    expect(isNetworkError(error)).toBe(true);
  });
});

describe('a TypeError of fetch', () => {
  it('is a network error when each address of a host refuses', async () => {
    const { port } = new URL(await refusingUrl());
    const addresses = [
      { address: '127.0.0.1', family: 4 },
      { address: '::ffff:127.0.0.1', family: 6 },
    ];
    const lookup = (_host, _options, answer) => answer(null, addresses);
    const dispatcher = new Agent({ connect: { lookup, autoSelectFamily: true } });
    const error = await failureOf(fetch(`http://localhost:${port}/`, { dispatcher } as any));
    await dispatcher.destroy();
    expect(error.cause.name).toBe('AggregateError');
    expect(isNetworkError(error)).toBe(true);
  });

  it('is a network error, and no abort, when a proxy answers 503 in place of a tunnel', async () => {
    const proxy = http.createServer().listen(0, '127.0.0.1');
    proxy.on('connect', (_, socket) => socket.end('HTTP/1.1 503 No\r\ncontent-length: 0\r\n\r\n'));
    await once(proxy, 'listening');
    const uri = `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`;
    const dispatcher = new ProxyAgent({ uri, proxyTunnel: true });
    const error = await failureOf(undiciFetch(uri, { dispatcher })).finally(() => proxy.close());
    await dispatcher.destroy();
    expect(kindsOf(error)).toEqual(['network', 'transient']);
  });

  it('is not transient for a redirect loop, though it says "fetch failed"', async () => {
    const error = await failureOf(fetch((await serve(reply(302, '', { location: '/' }))).url));
    expect(error.message).toBe('fetch failed');
    expect(isTransientError(error)).toBe(false);
  });

  it('is not transient for a URL that cannot be read', async () => {
    expect(isTransientError(await failureOf(fetch('no url')))).toBe(false);
  });
});
