import { Agent } from 'node:http';
import { Readable } from 'node:stream';
import { describe, expect, it, jest } from '@jest/globals';
import FormDataStream from 'form-data';
import nodeFetch3, * as classes3 from 'node-fetch';
import nodeFetch2 from 'node-fetch-2';
import { createFetch } from 'resistor-kit';
import { cutOff, endless, hang, reply, reset, serve } from '../../support/http-server.js';

const ok = reply(200, 'ok');
const LARGE = 'x'.repeat(2_000_000);
const bodiesOf = (requests) => requests.map(({ body }) => body.toString());

describe.each([
  [2, nodeFetch2, nodeFetch2.Request],
  [3, nodeFetch3, classes3.Request],
])('createFetch over node-fetch %i', (version, nodeFetch, OwnRequest) => {
  const fetchWith = (retry = {}, options = {}): any =>
    createFetch({ fetch: nodeFetch, retry: { delay: 0, ...retry }, ...options });

  it.each([
    ['text', () => 'a=b'],
    ['a Buffer', () => Buffer.from('a=b')],
    ['URLSearchParams', () => new URLSearchParams({ a: 'b' })],
  ])('sends %s each time, as node-fetch would', async (_kind, body) => {
    const { url, requests } = await serve(ok, reset, reply(503), ok);
    await nodeFetch(url, { method: 'PUT', body: body() });
    expect(await (await fetchWith()(url, { method: 'PUT', body: body() })).text()).toBe('ok');
    const sent = requests.map(({ body, headers }) => [body.toString(), { ...headers }]);
    expect(sent).toEqual(Array(4).fill(sent[0]));
  });

  it('sends a Buffer in the request that beforeAttempt gives', async () => {
    const { url, requests } = await serve(ok);
    const beforeAttempt = (request) => new Request(request, { headers: { 'x-a': '1' } });
    await fetchWith({}, { beforeAttempt })(url, { method: 'PUT', body: Buffer.from('a=b') });
    expect(bodiesOf(requests)).toEqual(['a=b']);
  });

  it('sends a Node stream once', async () => {
    const { url, requests } = await serve(reply(503));
    await fetchWith()(url, { method: 'PUT', body: Readable.from([LARGE, 'end']) });
    expect(bodiesOf(requests).map((body) => body.length)).toEqual([LARGE.length + 3]);
  });

  it('sends a form of the form-data package once, under its boundary', async () => {
    const { url, requests } = await serve(reply(503));
    const body = new FormDataStream();
    body.append('colour', 'green');
    await fetchWith()(url, { method: 'PUT', body });
    expect(requests).toHaveLength(1);
    const form = await new Response(requests[0]!.body, { headers: requests[0]!.headers as any }).formData();
    expect(form.get('colour')).toBe('green');
  });

  it('sends its own Request, with the agent that it names', async () => {
    const { url, requests } = await serve(reply(503), ok);
    const agent = jest.fn(() => new Agent());
    await fetchWith()(new OwnRequest(url, { method: 'DELETE', headers: { 'x-a': '1' }, agent }));
    expect(requests).toMatchObject(Array(2).fill({ method: 'DELETE', headers: { 'x-a': '1' } }));
    expect(agent).toHaveBeenCalledTimes(2);
  });

  // Version 3 shows the body of every Request as a stream.
  it('sends the body of its own Request with its length', async () => {
    const { url, requests } = await serve(reply(503), ok);
    await fetchWith()(new OwnRequest(url, { method: 'PUT', body: LARGE }));
    expect(requests.map(({ body, headers }) => [body.length, Number(headers['content-length'])])).toEqual(
      Array(version === 2 ? 2 : 1).fill([LARGE.length, LARGE.length]),
    );
  });

  it('closes the connections of a response that it discards, and of a timeout', async () => {
    const { url, requests } = await serve(endless(503), hang, ok);
    expect(await (await fetchWith({}, { timeout: '1s' })(url)).text()).toBe('ok');
    await Promise.all(requests.map(({ closed }) => closed));
  });

  it.each([
    ['its status', [202]],
    ['its body', async (response) => (await response.text()).startsWith('busy')],
  ])('gives a large response whole after retryOnResult has read %s', async (_part, retryOnResult) => {
    const { url } = await serve(reply(202, `busy${LARGE}`), reply(200, LARGE));
    const response = await fetchWith({ retryOnResult })(url);
    expect([response.status, (await response.text()).length]).toEqual([200, LARGE.length]);
  });

  it('gives a large response whole after both actualWeight and retryOnResult have read it', async () => {
    const { url } = await serve(reply(200, LARGE));
    const lengths: number[] = [];
    const read = async (response) => (lengths.push((await response.text()).length), 0);
    const response = await fetchWith({ retryOnResult: read }, { throttle: { actualWeight: read } })(url);
    expect([(await response.text()).length, ...lengths]).toEqual(Array(3).fill(LARGE.length));
  });

  it('bounds a retryOnResult whose body never ends by the deadline', async () => {
    const { url, requests } = await serve(endless());
    const fetch = fetchWith({ retryOnResult: (response) => response.text(), deadline: '1s' });
    await expect(fetch(url)).rejects.toMatchObject({ code: 'TIMEOUT' });
    await requests[0]!.closed;
  });

  if (version === 3) {
    it('retries when the connection breaks while retryOnResult reads', async () => {
      const { url } = await serve(cutOff(), ok);
      const retryOnResult = async (response) => (await response.text()) === 'busy';
      expect(await (await fetchWith({ retryOnResult })(url)).text()).toBe('ok');
    });

    it('sends its own FormData and File as the same bytes each time', async () => {
      const { url, requests } = await serve(reply(503), ok);
      const body = new classes3.FormData();
      body.set('file', new classes3.File(['héllo'], 'a.txt'));
      await fetchWith()(url, { method: 'PUT', body });
      const [first, second] = bodiesOf(requests);
      expect([first, second]).toEqual([expect.stringMatching(/filename="a.txt".*héllo/s), first]);
    });
  }

  it("lets the caller's signal abort the reading of the body", async () => {
    const { url, requests } = await serve(endless());
    const caller = new AbortController();
    const reading = (await fetchWith()(url, { signal: caller.signal })).text();
    caller.abort();
    await expect(reading).rejects.toMatchObject({ name: 'AbortError' });
    await requests[0]!.closed;
  });
});
