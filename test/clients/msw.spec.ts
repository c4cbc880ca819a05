import { afterEach, describe, expect, it } from '@jest/globals';
import { http, HttpResponse } from 'msw';
import { setupServer } from 'msw/node';
import { createFetch } from 'resistor-kit';
import { reply, serve } from '../support/http-server.js';
import { expectNetworkError, failureOf } from './support.js';

const original = globalThis.fetch;
const mocks = setupServer();
const listen = () => mocks.listen({ onUnhandledRequest: 'bypass' });
const install = () => void (globalThis.fetch = createFetch({ retry: { attempts: 3, delay: 0 } }));

afterEach(() => {
  mocks.resetHandlers();
  mocks.close();
  globalThis.fetch = original;
});

it("msw's network error is one", async () => {
  const { url } = await serve(reply(200));
  listen();
  mocks.use(http.get(url, () => HttpResponse.error()));
  expectNetworkError(await failureOf(fetch(url)));
});

it('a createFetch that was made before msw began retries its mocked failures', async () => {
  const { url, requests } = await serve(reply(200));
  const resilient = createFetch({ retry: { attempts: 3, delay: 0 } });
  listen();
  const answers = [
    HttpResponse.error(),
    new HttpResponse(null, { status: 503 }),
    HttpResponse.text('mocked'),
  ];
  mocks.use(http.get(url, () => answers.shift()));
  expect(await (await resilient(url)).text()).toBe('mocked');
  expect(requests).toEqual([]);
});

describe.each([
  ['before', [install, listen]],
  ['after', [listen, install]],
])('a createFetch that became the global %s msw patched it', (_, steps) => {
  it('gives the mocked answer', async () => {
    const { url } = await serve(reply(200, 'real'));
    for (const step of steps) step();
    mocks.use(http.get(url, () => HttpResponse.text('mocked')));
    expect(await (await fetch(url)).text()).toBe('mocked');
  });

  it('makes the attempts that it was given, and no more, for a request that msw lets through', async () => {
    const { url, requests } = await serve(reply(503));
    for (const step of steps) step();
    expect((await fetch(url)).status).toBe(503);
    expect(requests).toHaveLength(3);
  });
});
