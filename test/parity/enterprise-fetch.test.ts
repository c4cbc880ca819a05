import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { describe, expect, it, jest } from '@jest/globals';
import { configure, createFetch, TimeoutError } from 'resistor-kit';
import { EnvHttpProxyAgent } from 'undici';
import { hang, reply, serve } from '../support/http-server.js';

describe('what enterprise-fetch does', () => {
  it('times out', async () => {
    const { url } = await serve(hang);
    await expect(createFetch({ timeout: 50, retry: 1 })(url)).rejects.toBeInstanceOf(TimeoutError);
  });

  it("makes 4 calls, a POST too, with waits from 400 ms doubling, from the application's defaults", async () => {
    const waits: number[] = [];
    const onRetry = ({ delay }) => waits.push(delay);
    configure({
      skipDelays: true,
      defaults: { retry: { attempts: 4, delay: 400, jitter: 'none', onRetry } },
    });
    const { url, requests } = await serve(reply(500));
    const response = await createFetch({ methods: ['GET', 'POST'] })(url, { method: 'POST', body: 'data' });
    expect(response.status).toBe(500);
    expect(requests.map(({ body }) => body.toString())).toEqual(['data', 'data', 'data', 'data']);
    expect(waits).toEqual([400, 800, 1600]);
  });

  it('decides from the body, and renews a header that is good for one use', async () => {
    const { url, requests } = await serve(
      reply(401, '{"code":"NONCE_USED"}'),
      reply(401, '{"code":"BANNED"}'),
    );
    let nonce = 0;
    const fetch = createFetch({
      retry: {
        delay: 0,
        retryOnResult: async (response) => ((await response.json()) as any).code === 'NONCE_USED',
      },
      beforeAttempt: (request) => request.headers.set('x-nonce', `${++nonce}`),
    });
    expect(await (await fetch(url)).json()).toEqual({ code: 'BANNED' });
    expect(requests.map(({ headers }) => headers['x-nonce'])).toEqual(['1', '2']);
  });

  it('sends every attempt through the proxy that the environment names', async () => {
    const upstream = await serve(
      reply(503, '', { connection: 'close' }),
      reply(200, 'ok', { connection: 'close' }),
    );
    const proxy = await serve(reply(405));
    const tunnels: string[] = [];
    proxy.server.on('connect', (request, client: Socket) => {
      tunnels.push(request.url!);
      const target = connect(upstream.port, '127.0.0.1');
      void once(target, 'connect').then(() => {
        client.write('HTTP/1.1 200 Connection Established\r\n\r\n');
        client.on('error', () => target.destroy()).pipe(target);
        target.on('error', () => client.destroy()).pipe(client);
      });
    });
    jest.replaceProperty(process, 'env', { http_proxy: proxy.url });
    const dispatcher = new EnvHttpProxyAgent();

    const response = await createFetch({ dispatcher, retry: { delay: 20 } })(upstream.url);
    expect(await response.text()).toBe('ok');
    expect(tunnels).toEqual(Array(2).fill(`127.0.0.1:${upstream.port}`));
    await dispatcher.destroy();
  });
});
