import http from 'node:http';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import axios from 'axios';
import { isNetworkError, Retry, retry, Signal, tryRetry, withNetworkBackoff } from 'resistor-kit';
import { errorWith, failureOf, hear } from '../../support/flaky.js';
import {
  cutOff,
  endless,
  hang,
  hangUp,
  refusingUrl,
  reply,
  reset,
  serve,
} from '../../support/http-server.js';

type Get = (url: string, signal?: AbortSignal) => Promise<string>;

const bodyOf = (status: number, headers: unknown, body: string) => {
  if (status >= 400) throw errorWith({ status, headers });
  return body;
};

const clients: Record<string, Get> = {
  async fetch(url, signal) {
    const response = await fetch(url, { signal });
    return bodyOf(response.status, response.headers, await response.text());
  },
  async 'node:http'(url, signal) {
    const response = await new Promise<http.IncomingMessage>((resolve, reject) =>
      http.get(url, { signal }, resolve).on('error', reject),
    );
    return bodyOf(response.statusCode!, response.headers, await text(response));
  },
  axios: async (url, signal) => (await axios.get(url, { signal, proxy: false })).data,
};

describe.each(Object.entries(clients))('a retry of %s', (_, get) => {
  class Client {
    @Retry({ attempts: 6, delay: 1 })
    get(url: string, @Signal() signal?: AbortSignal) {
      return get(url, signal);
    }
  }

  it('gets through a reset, a hang-up, a cut-off body and a 503', async () => {
    const { url, requests } = await serve(reset, hangUp, cutOff(), reply(503), reply(200, 'done'));
    expect(await new Client().get(url)).toBe('done');
    expect(requests).toHaveLength(5);
  });

  it('gives up on a refused connection after its attempts', async () => {
    const url = await refusingUrl();
    const { ok, errors } = await tryRetry(() => get(url), { delay: 1, retryOn: 'ECONNREFUSED' });
    expect(ok).toBe(false);
    expect(errors.map(isNetworkError)).toEqual([true, true, true]);
  });

  it('does not repeat a 404', async () => {
    const { url, requests } = await serve(reply(404));
    await expect(new Client().get(url)).rejects.toMatchObject({ status: 404 });
    expect(requests).toHaveLength(1);
  });

  it('waits for the Retry-After of a 429', async () => {
    const heard = hear('retry');
    const { url } = await serve(reply(429, '', { 'retry-after': '0.05' }), reply(200, 'done'));
    expect(await new Client().get(url)).toBe('done');
    expect(heard).toHaveLength(1);
    // Jitter adds up to 20%.
    expect(heard[0]!.delay).toBeGreaterThanOrEqual(50);
    expect(heard[0]!.delay).toBeLessThanOrEqual(60);
  });

  it('closes the connection of an attempt that timed out', async () => {
    const { url, requests } = await serve(hang, reply(200, 'done'));
    expect(await retry(({ signal }) => get(url, signal), { attempts: 20, timeout: 300, backoff: [1] })).toBe(
      'done',
    );
    await requests[0]!.closed;
  });

  it('closes the connection and stops when the caller aborts', async () => {
    const controller = new AbortController();
    const { url, requests } = await serve(reset, () => controller.abort('stop'));
    await expect(new Client().get(url, controller.signal)).rejects.toBe('stop');
    await requests[1]!.closed;
    expect(requests).toHaveLength(2);
  });

  it('under withNetworkBackoff repeats a reset and not a 500', async () => {
    const { url, requests } = await serve(reset, reply(500));
    await expect(withNetworkBackoff(() => get(url))).rejects.toMatchObject({ status: 500 });
    expect(requests).toHaveLength(2);
  });
});

describe('the response of a retried fetch', () => {
  it("can still be aborted by the caller's signal while its body is read", async () => {
    const controller = new AbortController();
    const { url } = await serve(reset, endless());
    const response = await retry(({ signal }) => fetch(url, { signal }), {
      delay: 1,
      signal: controller.signal,
    });
    const reading = failureOf(response.text());
    controller.abort();
    expect((await reading).name).toBe('AbortError');
  });
});
