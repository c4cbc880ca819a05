import 'reflect-metadata';
import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  defer,
  from,
  lastValueFrom,
  Observable,
  of,
  range,
  Subject,
  take,
  tap,
  throwError,
  toArray,
} from 'rxjs';
import {
  Bulkhead,
  CancelledError,
  CircuitBreaker,
  Coalesce,
  configure,
  controls,
  Debounce,
  Fallback,
  Hedge,
  Retry,
  Signal,
  snapshot,
  Throttle,
  Timeout,
  TimeoutError,
  UsePolicy,
  wrap,
} from 'resistor-kit';
import { advance, liveTimers, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { Foreign, heard, logged, never, refusal } from './fixtures.js';

beforeEach(useFakeTime);

const down = new Error('down');
const reason = new Error('no longer wanted');

/** Plays a script: a number is a wait, an error is thrown, and text is an item. */
async function* play(script) {
  for (const step of script) {
    if (typeof step === 'number') await (step === Infinity ? never() : sleep(step));
    else if (step instanceof Error) throw step;
    else yield step;
  }
}

const OBSERVABLE = {
  returns: Observable,
  make: (script) => from(play(script)),
  read: (stream, onItem, most) => lastValueFrom(stream.pipe(tap(onItem), take(most)), { defaultValue: 0 }),
};

const ITERABLE = {
  returns: 'iterable',
  make: play,
  async read(stream, onItem, most) {
    for await (const item of stream) if (onItem(item) >= most) break;
  },
};

describe.each([
  ['an Observable', OBSERVABLE],
  ['an async iterable', ITERABLE],
])('%s', (_name, kind: any) => {
  /** A function whose calls play the scripts in turn, the last for all further calls. */
  function source(decorators, ...scripts) {
    const signals: AbortSignal[] = [];
    const list = (signal?) => kind.make(scripts[Math.min(signals.push(signal), scripts.length) - 1]);
    const announce = Timeout({ duration: Infinity, returns: kind.returns });
    return { open: wrap(list, Signal(0), announce, ...decorators), signals };
  }

  /** Reads a stream: its items as `item@time`, and how it ended. */
  function read(stream, most = Infinity) {
    const items: string[] = [];
    const reading = watch(kind.read(stream, (item) => items.push(`${item}@${performance.now()}`), most));
    return Object.assign(reading, { items });
  }

  async function readAll(stream, most?) {
    const reading = read(stream, most);
    await advance(10_000);
    return reading;
  }

  describe.each(
    Object.entries({
      retry: Retry(),
      timeout: Timeout(),
      throttle: Throttle(),
      circuitBreaker: CircuitBreaker(),
      bulkhead: Bulkhead(1),
      fallback: Fallback({ value: 'spare' }),
      hedge: Hedge('1s'),
    }),
  )('under %s', (_policy, decorator) => {
    it('gives every item and ends, without aborting the signal', async () => {
      const { open, signals } = source([decorator], ['a', 10, 'b']);
      expect(await readAll(open())).toMatchObject({ status: 'fulfilled', items: ['a@0', 'b@10'], at: 10 });
      expect(signals.map(({ aborted }) => aborted)).toEqual([false]);
    });

    it('passes on a failure that comes after an item, and starts nothing more', async () => {
      const { open, signals } = source([decorator], ['a', down]);
      const { items, error } = await readAll(open());
      expect(items).toEqual(['a@0']);
      expect(error).toBe(down);
      expect(signals).toHaveLength(1);
    });

    it('is aborted when its reader leaves, and leaves no timer or listener', async () => {
      const { open, signals } = source([decorator], ['a', Infinity]);
      const { signal } = new AbortController();
      const reading = read(open(signal), 1);
      await advance();
      expect(reading).toMatchObject({ status: 'fulfilled', items: ['a@0'] });
      expect(signals.map(({ reason }) => reason)).toEqual([expect.any(CancelledError)]);
      expect([...liveTimers(), ...getEventListeners(signal, 'abort')]).toEqual([]);
    });

    it("fails at once with the reason of the caller's abort", async () => {
      const { open } = source([decorator], ['a', Infinity]);
      const controller = new AbortController();
      setTimeout(() => controller.abort(reason), 10);
      expect(await readAll(open(controller.signal))).toMatchObject({ items: ['a@0'], error: reason, at: 10 });
    });
  });

  it('does not call the method until it is read', async () => {
    const { open, signals } = source([Retry()], ['a']);
    open();
    await advance(1000);
    expect(signals).toEqual([]);
  });

  it('is retried by calling the method again, and has recovered at its first item', async () => {
    const events = heard('retry', 'recovered');
    const { open } = source([Retry({ delay: 10, jitter: 0 })], [down], [down], ['a', Infinity]);
    expect((await readAll(open())).items).toEqual(['a@30']);
    expect(events).toMatchObject([{ attempt: 1 }, { attempt: 2 }, { type: 'recovered', attempts: 3 }]);
  });

  it('is not retried when it ends with no item', async () => {
    const { open, signals } = source([Retry()], []);
    expect(await readAll(open())).toMatchObject({ status: 'fulfilled', items: [] });
    expect(signals).toHaveLength(1);
  });

  it('has a timeout for the wait for each item', async () => {
    const { open, signals } = source([Timeout(100)], [90, 'a', 90, 'b', 101, 'late']);
    expect(await readAll(open())).toMatchObject({
      items: ['a@90', 'b@180'],
      error: expect.any(TimeoutError),
      at: 280,
    });
    expect(signals[0]!.reason).toBeInstanceOf(TimeoutError);
  });

  it('gives no item of an attempt that timed out', async () => {
    const { open } = source([Retry({ delay: 0 }), Timeout(100)], [150, 'late'], [90, 'a']);
    expect((await readAll(open())).items).toEqual(['a@190']);
  });

  it("has retry's deadline only until its first item", async () => {
    const { open } = source([Retry({ deadline: 100 })], ['a', 500, 'b']);
    expect((await readAll(open())).items).toEqual(['a@0', 'b@500']);
  });

  it('holds its slot until it ends or its reader leaves', async () => {
    const { open } = source([Bulkhead(1)], ['a', 10, 'b', 10]);
    const readings = [read(open()), read(open(), 1), read(open(), 1)];
    await advance(1000);
    expect(readings.map(({ items }) => items)).toEqual([['a@0', 'b@10'], ['a@20'], ['a@20']]);
    expect(snapshot().queues).toMatchObject([{ running: 0, waiting: 0 }]);
  });

  it('waits for a throttle, and can be cancelled there', async () => {
    const { open } = source([Throttle(100)], ['a']);
    const readings = [read(open()), read(open()), read(open())];
    await advance(150);
    controls(open).cancel();
    await advance();
    expect(readings).toMatchObject([
      { items: ['a@0'] },
      { items: ['a@100'] },
      { items: [], error: expect.any(CancelledError) },
    ]);
  });

  it('opens a circuit by failing before an item, and closes it with one', async () => {
    const { open } = source(
      [CircuitBreaker({ consecutiveFailures: 1, openFor: '15s' })],
      [down],
      ['a', Infinity],
    );
    expect((await readAll(open())).error).toBe(down);
    expect((await readAll(open())).error.code).toBe('CIRCUIT_OPEN');
    await readAll(open());
    expect(controls(open).state).toBe('closed');
  });

  it.each([
    ['a value', () => 'x', ['x@0']],
    ['a promise', async () => 'x', ['x@0']],
    ['an Observable', () => of('x', 'y'), ['x@0', 'y@0']],
    ['an async iterable', () => play(['x', 5, 'y']), ['x@0', 'y@5']],
  ])('falls back to %s', async (_answer, use, items) => {
    const { open } = source([Fallback(use)], [down]);
    expect(await readAll(open())).toMatchObject({ status: 'fulfilled', items });
  });

  it('is hedged until its first item, and gives only the items of the winner', async () => {
    const { open, signals } = source([Hedge(10)], [30, 'slow'], [5, 'a', 50, 'b']);
    expect((await readAll(open())).items).toEqual(['a@15', 'b@65']);
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, false]);
  });

  it('passes through a named policy', async () => {
    configure({ policies: { feed: { retry: { delay: 0 }, timeout: 10 } } });
    const scripts = [[Infinity], ['a']];
    const open = wrap(() => kind.make(scripts.shift()), UsePolicy('feed', { returns: kind.returns }));
    expect((await readAll(open())).items).toEqual(['a@10']);
  });

  it("passes through another library's wrapper between two of ours", async () => {
    const scripts = [[Infinity], ['a']];
    class Feed {
      @Retry({ delay: 0, returns: kind.returns }) @Foreign() @Timeout(10) open(): any {
        return kind.make(scripts.shift());
      }
    }
    expect((await readAll(new Feed().open())).items).toEqual(['a@10']);
  });

  it("runs the method in its caller's context, whoever reads it", async () => {
    const storage = new AsyncLocalStorage();
    const open = wrap(() => kind.make([storage.getStore()]), Retry({ returns: kind.returns }));
    const stream = storage.run('caller', open);
    expect((await storage.run('reader', () => readAll(stream))).items).toEqual(['caller@0']);
  });

  const noMeaning = 'has no meaning for a stream';
  const usePromise = `${noMeaning}: return a promise, for instance with firstValueFrom`;

  it.each([
    [`debounce ${usePromise}`, Debounce()],
    [`coalesce ${usePromise}`, Coalesce()],
    [`throttle.mode 'drop' ${usePromise}`, Throttle({ mode: 'drop' })],
    [`retry.retryOnResult ${noMeaning}: make the stream fail instead`, Retry({ retryOnResult: () => true })],
  ])('fails with: %s', async (message, decorator) => {
    const { open, signals } = source([decorator], ['a']);
    expect((await readAll(open())).error).toMatchObject({ code: 'OPTIONS', message: `list: ${message}` });
    expect(signals).toEqual([]);
  });

  it('gets an error that says how to announce it when it turns up unannounced', async () => {
    const list = jest.fn(() => kind.make(['a']));
    expect(await refusal(wrap(list, Retry()))).toBe(
      'mockConstructor returned a stream where a promise was expected: declare its return type as Observable, ' +
        "or give a decorator the option returns: Observable or returns: 'iterable'",
    );
    expect(list).toHaveBeenCalledTimes(1);
  });
});

describe('an Observable', () => {
  const returns = Observable;

  it('is known from its declared type, also that of a subclass', async () => {
    class Feed {
      calls = 0;
      @Retry({ delay: 0 }) plain(): Observable<number> {
        return ++this.calls < 3 ? throwError(() => down) : of(this.calls);
      }
      @Retry() subject(): Subject<number> {
        return of(7) as any;
      }
    }
    expect(new Feed().plain()).toBeInstanceOf(Observable);
    expect(await lastValueFrom(new Feed().plain())).toBe(3);
    expect(await lastValueFrom(new Feed().subject())).toBe(7);
  });

  it('makes a call for each subscription', async () => {
    let calls = 0;
    const stream = wrap(() => of(++calls), Retry({ returns }))();
    expect([await lastValueFrom(stream), await lastValueFrom(stream)]).toEqual([1, 2]);
  });

  it('unsubscribes from its source, once, when the subscriber leaves', async () => {
    const teardown = jest.fn();
    wrap(() => new Observable(() => teardown), Timeout({ returns }))()
      .subscribe()
      .unsubscribe();
    expect(teardown).toHaveBeenCalledTimes(1);
  });

  it('stops a source that gives its items at once as soon as the subscriber has enough', async () => {
    const made = jest.fn();
    const count = wrap(() => range(1, 1000).pipe(tap(made)), Retry({ returns }), Timeout());
    expect(await lastValueFrom(count().pipe(take(2), toArray()))).toEqual([1, 2]);
    expect(made).toHaveBeenCalledTimes(2);
  });

  it('frees its slot when the teardown of its source throws', async () => {
    const teardown = () => {
      throw down;
    };
    const open = wrap(() => new Observable(() => teardown), Bulkhead({ concurrency: 1, returns }));
    open().subscribe().unsubscribe();
    await advance();
    expect(snapshot().queues).toMatchObject([{ running: 0 }]);
  });

  it('that arrives after its timeout is never subscribed to', async () => {
    const subscribe = jest.fn<() => void>();
    const open = async () => (await sleep(20), new Observable(subscribe));
    const stream: any = wrap(open, Timeout({ duration: 10, returns: Observable }))();
    await expect(settle(lastValueFrom(stream))).rejects.toThrow(TimeoutError);
    await advance(10);
    expect(subscribe).not.toHaveBeenCalled();
  });

  it('starts no further attempt once the subscriber has left a backoff wait', async () => {
    const attempt = jest.fn(() => throwError(() => down));
    const subscription = wrap(() => defer(attempt), Retry({ returns }))().subscribe();
    await advance(10);
    subscription.unsubscribe();
    await advance(10_000);
    expect(attempt).toHaveBeenCalledTimes(1);
  });

  it('that was not announced has the advice logged, since its caller cannot subscribe', async () => {
    const lines = logged();
    wrap(() => of(1), Retry())();
    await advance();
    expect(lines).toEqual([expect.stringContaining('returned a stream where a promise was expected')]);
  });
});

describe('an async iterable', () => {
  const done = { done: true, value: undefined };

  function numbers(...decorators) {
    const steps: string[] = [];
    async function* count() {
      try {
        for (let number = 1; number <= 3; number++) {
          steps.push(`made ${number}`);
          yield number;
        }
      } finally {
        await sleep(5);
        steps.push('closed');
      }
    }
    return { stream: wrap(count, ...decorators)(), steps };
  }

  it('reads no further ahead than its reader, whose own time is not timed', async () => {
    const { stream, steps } = numbers(Timeout(10));
    await stream.next();
    await advance(1000);
    expect(steps).toEqual(['made 1']);
    expect(await stream.next()).toEqual({ done: false, value: 2 });
  });

  it('answers several calls of next in order', async () => {
    const { stream } = numbers(Retry());
    const steps = await settle(Promise.all([1, 2, 3, 4, 5].map(() => stream.next())));
    expect(steps).toEqual([...[1, 2, 3].map((value) => ({ done: false, value })), done, done]);
  });

  it.each([
    ['one policy', [Bulkhead()]],
    ['several', [Retry(), Hedge(100), Timeout()]],
  ])('has cleaned up by the end of return, under %s', async (_name, decorators) => {
    const { stream, steps } = numbers(...decorators);
    await stream.next();
    expect(await settle(stream.return('bye' as any))).toEqual({ done: true, value: 'bye' });
    expect(steps).toEqual(['made 1', 'closed']);
    expect(await stream.next()).toEqual(done);
  });

  it('is closed by throw and by disposal', async () => {
    const [thrown, disposed] = [numbers(Retry()), numbers(Retry())];
    await Promise.all([thrown.stream.next(), disposed.stream.next()]);
    await expect(settle(thrown.stream.throw(reason))).rejects.toBe(reason);
    await settle(Promise.resolve(disposed.stream[Symbol.asyncDispose]()));
    expect([thrown.steps.at(-1), disposed.steps.at(-1)]).toEqual(['closed', 'closed']);
  });

  it('never starts when it is left before the first next', async () => {
    const { stream, steps } = numbers(Retry());
    await stream.return();
    expect(await stream.next()).toEqual(done);
    expect(steps).toEqual([]);
  });

  it('can be left while its source hangs', async () => {
    const stream = wrap(play, Timeout('1h'))([Infinity]);
    const waiting = stream.next();
    await stream.return();
    expect(await waiting).toEqual(done);
  });

  it('can be left while its source, having given an item, works on the next', async () => {
    const stream = wrap(play, Timeout('1h'))(['item', Infinity]);
    await stream.next();
    const waiting = stream.next();
    await settle(stream.return());
    expect(await waiting).toEqual(done);
  });

  it('fires its signal when the reader leaves, and not when that comes after the end', async () => {
    const signals: AbortSignal[] = [];
    async function* list(signal?) {
      signals.push(signal);
      yield 'item';
    }
    const [left, ended] = [1, 2].map(() => wrap(list, Signal(0), Bulkhead())());
    await Promise.all([left!.next(), ended!.next(), ended!.next()]);
    await Promise.all([left!.return(), ended!.return()]);
    expect(signals.map((signal) => signal.reason)).toEqual([
      new CancelledError('list: the reader left'),
      undefined,
    ]);
  });

  it('fails once, and is then done', async () => {
    const stream = wrap(play, Timeout())([down]);
    await expect(stream.next()).rejects.toBe(down);
    expect(await stream.next()).toEqual(done);
  });

  it('that arrives after its timeout is closed', async () => {
    const cancel = jest.fn<() => void>();
    const open = async () => (await sleep(20), new ReadableStream({ cancel }));
    const stream: any = wrap(open, Timeout({ duration: 10, returns: 'iterable' }))();
    await expect(settle(stream.next())).rejects.toThrow(TimeoutError);
    await advance(10);
    expect(cancel).toHaveBeenCalledTimes(1);
  });
});
