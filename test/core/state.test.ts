import { setImmediate } from 'node:timers/promises';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  Bulkhead,
  CancelledError,
  CircuitBreaker,
  Coalesce,
  configure,
  controls,
  Debounce,
  Retry,
  Signal,
  snapshot,
  Throttle,
  Timeout,
  wrap,
} from 'resistor-kit';
import { advance, liveTimers, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { fail, Foreign, never, refusal } from './fixtures.js';

beforeEach(useFakeTime);

const key = (id) => id;
const startTime = async (..._args) => performance.now();

describe('state that shares results', () => {
  it.each([
    ['debounce', Debounce({ policy: 'api' })],
    ['coalesce', Coalesce({ policy: 'api' })],
    ['a dropping throttle', Throttle({ policy: 'api', mode: 'drop' })],
  ])('is kept by %s for each instance and method, even under one policy', async (_name, decorator) => {
    configure({ policies: { api: {} } });
    let runs = 0;
    class Search {
      @decorator async find() {
        return ++runs;
      }
      @decorator async count() {
        return ++runs;
      }
    }
    const [one, two] = [new Search(), new Search()];
    expect(await settle(Promise.all([one.find(), one.find(), two.find(), one.count()]))).toEqual([
      1, 1, 2, 3,
    ]);
  });

  it('does not keep its instance alive', async () => {
    class Search {
      @Coalesce({ ttl: '1h' }) @Debounce({ key }) async find(_id) {}
    }
    const search = new WeakRef(new Search());
    await settle(search.deref()!.find('a'));
    await setImmediate();
    gc!();
    expect(search.deref()).toBeUndefined();
  });
});

describe('state that protects a dependency', () => {
  class Client {
    @Throttle(100) async read() {
      return startTime();
    }
    @Throttle(100) async write() {
      return startTime();
    }
    @Throttle(100) static async connect() {
      return startTime();
    }
    @CircuitBreaker({ consecutiveFailures: 1 }) async send() {
      return fail();
    }
  }
  class Stripe extends Client {}
  class Adyen extends Client {}
  const startsOf = (...calls) => settle(Promise.all(calls));

  it('is shared by the instances of a class, and not by its methods', async () => {
    expect(await startsOf(new Client().read(), new Client().read(), new Client().write())).toEqual([
      0, 100, 0,
    ]);
  });

  it('gives two subclasses a limit and a circuit each', async () => {
    expect(await startsOf(new Stripe().read(), new Adyen().read(), new Stripe().read())).toEqual([0, 0, 100]);
    await expect(new Stripe().send()).rejects.toThrow('down');
    expect([Stripe, Adyen].map((Type) => controls(new Type(), 'send').state)).toEqual(['open', 'closed']);
  });

  it('is not shared by two classes of one name', async () => {
    const [One, Two] = [1, 2].map(() => class Gateway extends Client {});
    expect(await startsOf(new One!().read(), new Two!().read())).toEqual([0, 0]);
  });

  it('also counts a call that has lost its this', async () => {
    const { connect } = Client;
    expect(await startsOf(Client.connect(), connect(), { connect }.connect())).toEqual([0, 100, 200]);
  });

  it('is shared by all that name one policy, and not with another policy', async () => {
    configure({ policies: { api: { throttle: 100 }, other: { throttle: 100 } } });
    const calls = ['api', 'api', 'other'].map((policy) => wrap(startTime, Throttle({ policy }))());
    expect(await startsOf(...calls)).toEqual([0, 100, 0]);
  });

  it.each([
    [{ concurrency: 3 }, 'concurrency 3, maxQueue 1000000, queueTimeout Infinity, no key'],
    [{ key }, 'concurrency 2, maxQueue 1000000, queueTimeout Infinity, a key'],
  ])('is refused to a method that would size it differently (%#)', async (options, size) => {
    configure({ policies: { api: { bulkhead: 2 } } });
    class Api {
      @Bulkhead({ policy: 'api' }) async read() {}
      @Bulkhead({ policy: 'api', ...options }) async write() {}
    }
    await new Api().read();
    expect(await refusal(() => new Api().write())).toBe(
      `Api.write: bulkhead has ${size}, but shares the policy "api" with Api.read, which has concurrency 2, ` +
        'maxQueue 1000000, queueTimeout Infinity, no key: set these options in the policy alone, or use two policies',
    );
  });

  it('is divided by key, and text is not the number that it spells', async () => {
    const load = wrap(startTime, Throttle({ interval: 100, key }));
    expect(await startsOf(...[1, '1', '__proto__', 1].map((id) => load(id)))).toEqual([0, 0, 0, 100]);
  });
});

describe('keys', () => {
  const keys = () => snapshot().queues.map(({ key }) => key);

  it('are evicted once idle, by one timer that keeps nothing alive and then stops', async () => {
    const load = wrap((_id, time) => sleep(time), Bulkhead({ key }));
    const other = wrap(startTime, Bulkhead({ key }));
    await settle(Promise.all([load('quick', 0), other('other')]));
    expect([jest.getTimerCount(), liveTimers()]).toEqual([1, []]);

    void load('slow', 7000);
    await advance(4999);
    expect(keys()).toEqual(['quick', 'slow', 'other']);
    await advance(1);
    expect(keys()).toEqual(['slow']);
    await advance(5000);
    expect([jest.getTimerCount(), keys()]).toEqual([0, []]);

    await other('again');
    await advance(5000);
    expect(keys()).toEqual([]);
  });

  it('are evicted in a flood that leaves no room for a timer', async () => {
    const load = wrap(async (id) => id === 'busy' && never(), Bulkhead({ key }));
    void load('busy');
    for (let id = 0; id < 10_000; id++) await load(id);
    expect(keys().length).toBeLessThan(1100);
    expect(keys()).toContain('busy');
  });

  it('of a debounce are evicted once its burst has run', async () => {
    const save = wrap(async (id) => id, Debounce({ wait: 7000, key }));
    const saved = [watch(save('a'))];
    await advance(6000);
    saved.push(watch(save('a')));
    await advance(9000);
    expect([saved.map(({ at }) => at), jest.getTimerCount()]).toEqual([[13_000, 13_000], 0]);
  });

  it('of a throttle are evicted after calls that queued and failed', async () => {
    const load = wrap(fail, Throttle({ key }));
    await settle(Promise.allSettled([load('a'), load('a')]));
    await advance(5000);
    expect(keys()).toEqual([]);
  });

  it('stay while their window still counts', async () => {
    const load = wrap(startTime, Throttle({ interval: '1m', key }));
    await load('a');
    await advance(30_000);
    expect(await settle(load('a'))).toBe(60_000);
  });
});

describe('controls', () => {
  class Editor {
    @Debounce({ key }) async save(id) {
      await sleep(5);
      return id;
    }
    @Throttle(100) @Foreign() @Bulkhead(1) async publish() {
      return never();
    }
    @CircuitBreaker({ key }) async send(_id) {}
    @CircuitBreaker() static async connect() {}
    @Timeout() async load() {}
    plain() {}
  }

  it('count and cancel the calls of one key, or of all, on their instance alone', async () => {
    const editor = new Editor();
    const calls = [editor.save('a'), editor.save('a'), editor.save('b'), new Editor().save('a')].map(watch);
    const [one, all] = [controls(editor, 'save', 'a'), controls(editor, 'save')];
    expect([one.pending, all.pending]).toEqual([2, 3]);
    one.cancel();
    expect([one.pending, all.pending]).toEqual([0, 1]);
    all.cancel();
    await advance(1000);
    const cancelled = expect.any(CancelledError);
    expect(calls.map(({ value, error }) => value ?? error)).toEqual([cancelled, cancelled, cancelled, 'a']);
  });

  it('flush, and resolve when the run has ended', async () => {
    const editor = new Editor();
    const saved = watch(editor.save('a'));
    const { flush } = controls(editor, 'save');
    const flushed = watch(flush());
    await advance(5);
    expect([saved.at, flushed.at]).toEqual([5, 5]);
  });

  it("reach the policies on both sides of another library's wrapper", async () => {
    const editor = new Editor();
    [1, 2, 3].forEach(() => watch(editor.publish()));
    await advance(100);
    expect(controls(editor, 'publish').pending).toBe(2);
    controls(editor, 'publish').cancel();
    expect(controls(editor, 'publish').pending).toBe(0);
  });

  it('open and reset the circuit of a static method, before its first call and after configure', async () => {
    const circuit = controls(Editor, 'connect');
    circuit.forceOpen();
    await expect(Editor.connect()).rejects.toMatchObject({ code: 'CIRCUIT_OPEN' });
    circuit.reset();
    expect(circuit.state).toBe('closed');
    configure();
    circuit.forceOpen();
    await expect(Editor.connect()).rejects.toMatchObject({ code: 'CIRCUIT_OPEN' });
  });

  it('ask for a key when only one of two circuits has keys', async () => {
    const load = wrap(startTime, CircuitBreaker(), CircuitBreaker({ key }));
    expect(await refusal(() => controls(load).state)).toContain('there is a circuit for each key');
  });

  it("pass over an override that only marks its signal, to the base class's policies", () => {
    class Base {
      @CircuitBreaker() async load(_signal?) {}
    }
    class Child extends Base {
      override load(@Signal() signal?) {
        return super.load(signal);
      }
    }
    expect(controls(new Child(), 'load').state).toBe('closed');
  });

  it('for one key leave state that has no keys alone', async () => {
    const load = wrap(startTime, Coalesce({ ttl: '1h' }), CircuitBreaker());
    await Promise.all([load('a'), load('b')]);
    controls(load).forceOpen();
    controls(load, 'a').reset();
    await expect(load('a')).rejects.toMatchObject({ code: 'CIRCUIT_OPEN' });
    expect(await load('b')).toBe(0);
  });

  it.each([
    ['debounce', () => Debounce()],
    ['throttle', () => Throttle()],
  ])('cancel a %s under other policies with no unhandled rejection', async (_name, decorator) => {
    const work = jest.fn(startTime);
    const load = wrap(work, Retry(), Timeout(), decorator());
    await settle(load());
    const ignored = load();
    controls(load).cancel();
    await advance(10_000);
    await setImmediate();
    await expect(ignored).rejects.toThrow(CancelledError);
    expect(work).toHaveBeenCalledTimes(1);
  });

  it.each<[string, () => unknown]>([
    [
      'Editor.load: none of its policies has the control cancel',
      () => controls(new Editor(), 'load').cancel(),
    ],
    [
      'Editor.send: there is a circuit for each key, so state needs controls to be given one',
      () => controls(new Editor(), 'send').state,
    ],
    [
      'Editor.send: there is a circuit for each key, so forceOpen needs controls to be given one',
      () => controls(new Editor(), 'send').forceOpen(),
    ],
    [
      'Editor.connect: no policy with the control forceOpen has a key, so give controls none',
      () => controls(Editor, 'connect', 'a').forceOpen(),
    ],
    [
      'controls: the second argument must be the name of a decorated method, got "plain"',
      () => controls(new Editor(), 'plain'),
    ],
    [
      'controls: the first argument must be an instance, got undefined',
      () => controls(undefined as any, 'save'),
    ],
    [
      'controls: the key must be text or a number, got an object',
      () => controls(new Editor(), 'save', {} as any),
    ],
    [
      "controls: a method's state belongs to its instance: write controls(instance, 'method')",
      () => controls(new Editor().save),
    ],
  ])('refuse with: %s', async (message, use) => {
    expect(await refusal(use)).toBe(message);
  });
});

describe('snapshot', () => {
  it('lists each circuit and queue once, under its method or the policy that shares it', async () => {
    configure({ policies: { db: { bulkhead: 1 } } });
    class Store {
      @Bulkhead({ policy: 'db' }) async read() {
        return never();
      }
      @Bulkhead({ policy: 'db' }) async write() {}
      @CircuitBreaker({ consecutiveFailures: 1, key }) async ping(_host) {
        return fail();
      }
    }
    const store = new Store();
    const before = snapshot();
    [store.read(), store.write(), store.ping('eu')].forEach(watch);
    await advance();
    expect(before).toEqual({ circuits: [], queues: [], resistors: [] });
    expect(snapshot()).toEqual({
      circuits: [{ name: 'Store.ping', key: 'eu', state: 'open' }],
      queues: [{ name: 'db', key: undefined, kind: 'bulkhead', waiting: 1, running: 1 }],
      resistors: [],
    });
  });

  it('forgets the functions that have been collected, and no others', async () => {
    const kept = wrap(startTime, CircuitBreaker());
    await kept();
    for (let made = 0; made < 200; made++) await wrap(async () => {}, CircuitBreaker())();
    await setImmediate();
    gc!();
    const names = snapshot().circuits.map(({ name }) => name);
    expect(names[0]).toBe(kept.name);
    expect(names.length).toBeLessThan(10);
  });
});
