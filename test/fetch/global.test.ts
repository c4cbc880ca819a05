import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterEach, describe, expect, it, jest } from '@jest/globals';
import { createFetch } from 'resistor-kit';
import { reply, serve } from '../support/http-server.js';
import { runProgram } from '../support/program.js';

const native = globalThis.fetch;
afterEach(() => void (globalThis.fetch = native));

const retry = { delay: 0 };
const install = (options = {}) => (globalThis.fetch = createFetch({ retry, ...options }));

/** Replaces the global with a function that calls the one before. */
function patch(wrapper) {
  const before = globalThis.fetch;
  let entered = 0;
  globalThis.fetch = (input, init) => {
    if (++entered > 100) throw new Error('The fetches call each other without end');
    return wrapper(before, input, init);
  };
}

const rebuilt = (before, input, init) => nextTurn().then(() => before(new Request(input, init)));

const WRAPPERS = {
  'passes its arguments on': (before, input, init) => before(input, init),
  'waits first': (before, input, init) => nextTurn().then(() => before(input, init)),
  'makes a Request': (before, input, init) => before(new Request(input, init)),
  'waits and makes a Request': rebuilt,
  'changes the URL each time': (before, input, init) => rebuilt(before, `${input.url ?? input}x`, init),
};

describe('a createFetch that has become the global', () => {
  it.each(Object.entries(WRAPPERS))('makes three attempts under a wrapper that %s', async (_, wrapper) => {
    const { url, requests } = await serve(reply(503));
    install({ bulkhead: 1 });
    patch(wrapper);
    const send = () => fetch(url, { method: 'PUT', body: 'data' });
    expect(await Promise.all([send(), send()])).toMatchObject([{ status: 503 }, { status: 503 }]);
    expect(requests.map(({ body }) => body.toString())).toEqual(Array(6).fill('data'));
  });

  it('makes three attempts when it is assigned and wrapped again and again, as in a hot reload', async () => {
    const { url, requests } = await serve(reply(503));
    for (let reload = 0; reload < 3; reload++) {
      install();
      install();
      patch(rebuilt);
    }
    await fetch(url);
    expect(requests).toHaveLength(3);
  });

  it('does not go back through Next.js, which locks a URL until it has its response', async () => {
    const { url, requests } = await serve(reply(503));
    install();
    let locked = false;
    patch((before, input, init) => {
      if (locked) throw new Error('deadlock');
      locked = true;
      return before(input, { ...init, next: { fetchType: 'origin' } });
    });
    expect([(await fetch(url)).status, requests.length]).toEqual([503, 3]);
  });

  it("sends another createFetch's attempts once each, through its own transport", async () => {
    const { url, requests } = await serve(reply(503));
    const transport = jest.fn(native);
    install({ fetch: transport });
    await createFetch({ retry: { ...retry, attempts: 2 } })(url);
    expect([requests.length, transport.mock.calls.length]).toEqual([2, 2]);
  });

  it('applies its policies to a request that a wrapper leaves for later', async () => {
    const [shop, traces] = [await serve(reply(200)), await serve(reply(503))];
    const ours = install();
    let answered, exported;
    const afterAnswer = new Promise((resolve) => (answered = resolve));
    patch((before, input, init) => {
      if (input instanceof Request) exported ??= afterAnswer.then(() => ours(traces.url));
      return before(input, init);
    });
    answered(await fetch(shop.url));
    await exported;
    expect(traces.requests).toHaveLength(3);
  });

  it('leaves its policies to another createFetch that a wrapper calls', async () => {
    const [shop, auth] = [await serve(reply(200)), await serve(reply(503), reply(200))];
    const forTokens = createFetch({ retry });
    const ours = install();
    patch(async (before, input, init) => {
      if (input.url === shop.url) await forTokens(auth.url);
      return before(input, init);
    });
    await ours(shop.url);
    expect([shop.requests.length, auth.requests.length]).toEqual([1, 2]);
  });

  it('ends the loop without AsyncLocalStorage too, as in a browser', async () => {
    const { stdout, stderr } = await runProgram(`
      import { createFetch } from 'resistor-kit';
      process.getBuiltinModule = undefined;
      for (const wrap of [(f) => (i, o) => f(new Request(i, o)), (f) => async (i, o) => (await 0, f(i, o))]) {
        let sent = 0;
        globalThis.fetch = async () => (sent++, new Response(null, { status: 503 }));
        globalThis.fetch = wrap(createFetch({ retry: { delay: 0 } }));
        await fetch('http://127.0.0.1/');
        console.log(sent);
      }`);
    expect({ stdout, stderr }).toEqual({ stdout: '3\n3\n', stderr: '' });
  });
});

describe('the global fetch', () => {
  it('may be a mock that came later, which sees every attempt', async () => {
    const shop = createFetch({ retry });
    const mock = (globalThis.fetch = jest.fn(async () => new Response(null, { status: 503 })));
    await shop('http://127.0.0.1/');
    expect(mock).toHaveBeenCalledTimes(3);
  });

  it('gets no AsyncLocalStorage unless it was replaced after createFetch', async () => {
    const { url } = await serve(reply(204));
    const run = jest.spyOn(AsyncLocalStorage.prototype, 'run');
    patch(rebuilt);
    const ours = install();
    await fetch(url);
    expect(run).not.toHaveBeenCalled();
    patch(rebuilt);
    await ours(url);
    expect(run).toHaveBeenCalledTimes(1);
  });
});
