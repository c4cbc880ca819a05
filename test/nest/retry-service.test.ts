import { describe, expect, it, jest } from '@jest/globals';
import {
  Retry,
  Resistor,
  RetryEvents,
  RetryService,
  snapshot,
  TimeoutError,
  UsePolicy,
} from 'resistor-kit/nest';
import { reply, serve } from '../support/http-server.js';
import { bootWith } from './application.js';

const failing = () => jest.fn(async () => Promise.reject(new Error('down')));
const service = async (options) => (await bootWith({ skipDelays: true, ...options })).get(RetryService);

it("retry uses the application's defaults and events", async () => {
  const app = await bootWith({ skipDelays: true, defaults: { retry: 5 } });
  const recovered = jest.fn();
  app.get(RetryEvents).on('recovered', recovered);
  const fifthTime = ({ attempt }) => (attempt < 5 ? Promise.reject(new Error('down')) : 'done');
  expect(await app.get(RetryService).retry(fifthTime, { name: 'sync' })).toBe('done');
  expect(recovered.mock.calls).toEqual([[{ type: 'recovered', name: 'sync', attempts: 5 }]]);
});

it("wrap uses the application's policies", async () => {
  const fn = failing();
  const wrapped = (await service({ policies: { four: { retry: 4 } } })).wrap(fn, Retry({ policy: 'four' }));
  await expect(wrapped()).rejects.toThrow('down');
  expect(fn).toHaveBeenCalledTimes(4);
});

it("createFetch uses the application's policies", async () => {
  const { url, requests } = await serve(reply(503));
  const fetch = (await service({ policies: { four: { retry: 4 } } })).createFetch({ policy: 'four' });
  expect((await fetch(url)).status).toBe(503);
  expect(requests).toHaveLength(4);
});

describe('run', () => {
  it('applies every section, and gives each attempt a signal', async () => {
    const retries = await service({ policies: { api: { retry: 2, timeout: 5 } } });
    const signals: AbortSignal[] = [];
    const hang = ({ signal }) => new Promise(() => signals.push(signal));
    await expect(retries.run('api', hang)).rejects.toBeInstanceOf(TimeoutError);
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, true]);
    expect(await retries.run('api', () => 42)).toBe(42);
  });

  it('shares a circuit with the methods that name the policy, which snapshot shows', async () => {
    class Client {
      @UsePolicy('api')
      async call() {}
    }
    const app = await bootWith({ policies: { api: { circuitBreaker: { consecutiveFailures: 2 } } } }, Client);
    const retries = app.get(RetryService);
    await expect(retries.run('api', failing())).rejects.toThrow('down');
    await expect(retries.run('api', failing())).rejects.toThrow('down');
    await expect(app.get(Client).call()).rejects.toMatchObject({ code: 'CIRCUIT_OPEN' });
    expect(retries.snapshot().circuits).toEqual([{ name: 'api', key: undefined, state: 'open' }]);
    expect(snapshot().circuits).toEqual([]);
  });

  it("stops at the caller's abort", async () => {
    const retries = await service({ skipDelays: false, policies: { api: { retry: { delay: '1h' } } } });
    const [fn, controller, reason] = [failing(), new AbortController(), new Error('gone')];
    const running = retries.run('api', fn, { signal: controller.signal });
    setImmediate(() => controller.abort(reason));
    await expect(running).rejects.toBe(reason);
    expect(fn).toHaveBeenCalledTimes(1);
  });

  it("goes by the policy's name in events, unless given one", async () => {
    const app = await bootWith({ policies: { api: { retry: 1 } } });
    const names: string[] = [];
    app.get(RetryEvents).on('rejected', ({ name }) => names.push(name));
    await Promise.allSettled(
      [undefined, { name: 'sync' }].map((options) => app.get(RetryService).run('api', failing(), options)),
    );
    expect(names).toEqual(['api', 'sync']);
  });

  it('rejects an unknown policy or a missing function', async () => {
    const retries = await service({ policies: { api: {} } });
    await expect(retries.run('apy', () => 1)).rejects.toThrow(
      'RetryService.run names the policy "apy", which is not defined: did you mean "api"?',
    );
    await expect(retries.run('api', undefined as any)).rejects.toThrow(
      'RetryService.run: the second argument must be a function, got undefined',
    );
  });

  it.each([
    ['debounce', 10],
    ['coalesce', {}],
    ['throttle', { mode: 'drop' }],
  ])('rejects a policy whose %s would merge calls', async (section, options) => {
    const retries = await service({ policies: { api: { [section]: options } } });
    await expect(retries.run('api', () => 1)).rejects.toThrow(
      `RetryService.run cannot apply the ${section} section of "api", which merges calls: use wrap(fn, UsePolicy(name)) once, and call what it gives`,
    );
  });
});

it('wrap and createFetch refuse an unknown policy at once, so that it fails the boot', async () => {
  const retries = await service({ policies: { four: { retry: 4 } } });
  const message = 'names the policy "fuor", which is not defined: did you mean "four"?';
  expect(() => retries.wrap(failing(), UsePolicy('fuor'))).toThrow(message);
  expect(() => retries.createFetch({ policy: 'fuor' })).toThrow(message);
});

describe('bind', () => {
  class Client {
    calls = 0;
    @UsePolicy('api')
    async call() {
      this.calls++;
      throw new Error('down');
    }
  }

  const bound = (client, key) => client[key]?.bind?.(client) ?? client[key];
  const standInFor = (client) =>
    new Proxy({}, { get: (_, key) => bound(client, key), getPrototypeOf: () => Client.prototype });

  it("gives an object made with new the application's options and events, and follows updatePolicy", async () => {
    const app = await bootWith({ skipDelays: true, policies: { api: { retry: 4 } } });
    const retries = app.get(RetryService);
    const heard: string[] = [];
    app.get(RetryEvents).on('rejected', ({ name }) => heard.push(name));
    const client = new Client();
    expect(retries.bind(client)).toBe(client);
    await expect(client.call()).rejects.toThrow('down');
    retries.updatePolicy('api', { retry: 2 });
    await expect(client.call()).rejects.toThrow('down');
    expect([client.calls, heard]).toEqual([6, ['Client.call', 'Client.call']]);
  });

  it.each([
    ['binds every function', (client) => new Proxy(client, { get: (_, key) => bound(client, key) })],
    ['stands in for it', standInFor],
  ])('reaches the instance behind a proxy that %s, as a factory provider does', async (_, proxyOf) => {
    const [byHand, provided] = [new Client(), new Client()];
    const provider = { provide: 'client', useFactory: () => proxyOf(provided) };
    const app = await bootWith({ skipDelays: true, policies: { api: { retry: 4 } } }, provider);
    await expect(app.get(RetryService).bind(proxyOf(byHand)).call()).rejects.toThrow('down');
    await expect(app.get('client').call()).rejects.toThrow('down');
    expect([byHand.calls, provided.calls]).toEqual([4, 4]);
  });

  it('refuses what it would do nothing for: a Resistor, and a proxy with no instance behind it', async () => {
    const retries = (await bootWith({})).get(RetryService);
    expect(() => retries.bind(new Resistor(() => {}))).toThrow('use ResistorService.add');
    const empty = new Proxy({}, { get: () => undefined, getPrototypeOf: () => Client.prototype });
    expect(() => retries.bind(empty)).toThrow('does not lead to an instance');
  });

  it('refuses wrong options at once, and what is no instance', async () => {
    const retries = (await bootWith({})).get(RetryService);
    expect(() => retries.bind(new Client())).toThrow(
      'add it to policies in RetryModule.forRoot or forFeature',
    );
    for (const wrong of [Client, Promise.resolve(new Client()), null]) {
      expect(() => retries.bind(wrong!)).toThrow(
        'RetryService.bind: the argument must be an instance of a class',
      );
    }
  });
});
