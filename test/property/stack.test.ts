import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { describe, expect, it, jest } from '@jest/globals';
import fc from 'fast-check';
import {
  Bulkhead,
  CircuitBreaker,
  Coalesce,
  configure,
  Debounce,
  Fallback,
  Hedge,
  NonRetryableError,
  ResilienceError,
  Retry,
  Signal,
  snapshot,
  Throttle,
  Timeout,
  wrap,
} from 'resistor-kit';
import { Observable } from 'rxjs';
import { Spy } from '../core/fixtures.js';
import { advance, liveTimers, useFakeTime, useRealTime, watch } from '../support/time.js';

const SETTINGS = {
  seed: Number(process.env.PROPERTY_SEED ?? 20_261_221),
  numRuns: Number(process.env.PROPERTY_RUNS ?? 100),
};
const PATIENCE = SETTINGS.numRuns * 1000;

const DECORATORS = {
  Retry,
  Timeout,
  Throttle,
  Bulkhead,
  CircuitBreaker,
  Fallback,
  Hedge,
  Debounce,
  Coalesce,
};

const between = (min, max) => fc.integer({ min, max });
const maybe = <Value>(arbitrary: fc.Arbitrary<Value>) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const policy = (name, options) => fc.record({ name: fc.constant(name), options: fc.record<any>(options) });
const time = between(1, 60);
const key = maybe(fc.constant((id) => id % 2));
const rate = { limit: between(1, 3), interval: time };
const queue = { maxQueue: maybe(between(0, 3)), queueTimeout: maybe(time), key };

const FOR_STREAMS = [
  policy('Retry', {
    attempts: between(1, 3),
    delay: between(0, 30),
    jitter: fc.constant(0),
    timeout: maybe(time),
    deadline: maybe(time),
  }),
  policy('Timeout', { duration: time }),
  policy('Throttle', { ...rate, ...queue }),
  policy('Throttle', { ...rate, mode: fc.constant('reject') }),
  policy('Bulkhead', { concurrency: between(1, 3), ...queue }),
  policy('CircuitBreaker', { consecutiveFailures: between(1, 3), openFor: time, key }),
  policy('Fallback', { value: fc.constant('spare') }),
  policy('Hedge', { after: between(0, 30), attempts: between(2, 3) }),
];
const FOR_PROMISES = [
  ...FOR_STREAMS,
  policy('Throttle', { ...rate, mode: fc.constant('drop'), trailing: fc.boolean() }),
  policy('Debounce', { wait: time, leading: fc.boolean(), key }),
  policy('Coalesce', { key, ttl: maybe(time), errorTtl: maybe(time) }),
];

/** No signal, one that never aborts, or one that does. Below zero it has aborted before the call. */
const abortAfter = fc.oneof(fc.constantFrom(undefined, Infinity), between(-5, 100));

const scenario = (policies) =>
  fc.record<any>({
    stack: fc.array(fc.oneof(...policies), { minLength: 1, maxLength: 5 }),
    callers: fc.array(fc.record({ at: between(0, 80), abortAfter, items: between(1, 3) }), {
      minLength: 1,
      maxLength: 10,
    }),
    // What the runs of the method do, in turn.
    runs: fc.array(
      fc.record({
        takes: between(0, 70),
        ends: fc.constantFrom('well', 'well', 'badly', 'badly', 'for good', 'at once'),
        heedsSignal: fc.boolean(),
      }),
      { minLength: 1, maxLength: 8 },
    ),
  });

/** How each kind of method delivers its work, and how a caller takes at most `items` from it. */
const KINDS = {
  promises: { policies: FOR_PROMISES, returns: undefined, give: (work) => work(), take: (answer) => answer },
  Observables: {
    policies: FOR_STREAMS,
    returns: Observable,
    give: (work) =>
      new Observable((subscriber) => {
        const emit = (value) => (subscriber.next(value), subscriber.next(value), subscriber.complete());
        const left = new AbortController();
        work(left.signal).then(emit, (error) => subscriber.error(error));
        return () => left.abort();
      }),
    take: (stream, items) =>
      new Promise((resolve, reject) => {
        const subscription = stream.subscribe({
          next: () => --items === 0 && resolve(Promise.resolve().then(() => subscription.unsubscribe())),
          error: reject,
          complete: resolve,
        });
      }),
  },
  'async iterables': {
    policies: FOR_STREAMS,
    returns: 'iterable',
    async *give(work) {
      const value = await work();
      yield* [value, value];
    },
    async take(stream, items) {
      for await (const item of stream) if (--items === 0) return item;
    },
  },
};

const failure = new Error('down');
const reason = new Error('no longer wanted');
const storage = new AsyncLocalStorage();

/** Fake timers that, like real ones, call back in the async context that set them. */
function restartTime() {
  useRealTime();
  useFakeTime();
  const fake = globalThis.setTimeout;
  const inContext = (callback, delay, ...args) => fake(AsyncResource.bind(callback), delay, ...args);
  globalThis.setTimeout = Object.assign(inContext, fake);
}

/** Runs a scenario to its end, and gives what happened. */
async function play({ stack, callers, runs }: any, kind) {
  const starts: any[] = [];
  const running = new Set<any>();

  function work(id, signal: AbortSignal, left?: AbortSignal) {
    const { takes, ends, heedsSignal } = runs[starts.length % runs.length];
    const beside = [...running].map((other) => other.id);
    const start = { id, beside, context: storage.getStore(), aborted: signal.aborted };
    starts.push(start);
    if (ends === 'at once') throw failure;
    running.add(start);
    return new Promise((resolve, reject) => {
      const stop = () => end(() => reject(signal.reason));
      const end = (settle) => {
        running.delete(start);
        clearTimeout(timer);
        signal.removeEventListener('abort', stop);
        settle();
      };
      const error = ends === 'for good' ? new NonRetryableError('stop', { cause: failure }) : failure;
      const timer = setTimeout(end, takes, () => (ends === 'well' ? resolve('done') : reject(error)));
      left?.addEventListener('abort', () => end(() => {}));
      if (heedsSignal) signal.addEventListener('abort', stop);
    });
  }

  // What each policy lets through, as the spy below it sees.
  const passed = stack.map(() => []);
  const decorators = stack.flatMap(({ name, options }, index) => [
    DECORATORS[name]({ ...options, returns: kind.returns }),
    Spy(({ args }) => passed[index].push({ id: args[0], at: performance.now() })),
  ]);
  const method = wrap((id, signal) => kind.give((left) => work(id, signal, left)), Signal(1), ...decorators);

  const calls = callers.map(({ at, abortAfter, items }, id) => {
    const controller = abortAfter === undefined ? undefined : new AbortController();
    const abortAt = controller ? at + Math.max(0, abortAfter) : Infinity;
    const call: any = { signal: controller?.signal, abortAt };
    setTimeout(() => {
      if (abortAfter < 0) controller!.abort(reason);
      call.outcome = watch(storage.run(id, () => kind.take(method(id, call.signal), items)));
    }, at);
    if (abortAt !== Infinity) setTimeout(() => controller!.abort(reason), abortAt);
    return call;
  });
  await advance(100_000);
  return { calls, starts, passed, running };
}

function expectLimitsKept(stack, { starts, passed }) {
  stack.forEach(({ name, options: { key = (_id) => 0, concurrency, limit, interval } }, index) => {
    const sameKey = (one) => (other) => key(one) === key(other);
    if (name === 'Throttle') {
      for (const first of passed[index]) {
        const inWindow = passed[index].filter(({ at }) => at >= first.at && at < first.at + interval);
        expect(inWindow.map(({ id }) => id).filter(sameKey(first.id)).length).toBeLessThanOrEqual(limit);
      }
    }
    if (name === 'Bulkhead' && stack.slice(index + 1).every(runsOneAtATime)) {
      for (const { id, beside } of starts)
        expect(beside.filter(sameKey(id)).length).toBeLessThan(concurrency);
    }
  });
}

/** Whether one call that enters the policy is at most one run of the method at any time, and none after it. */
function runsOneAtATime({ name, options }) {
  return !['Hedge', 'Retry', 'Debounce'].includes(name) && options.mode !== 'drop';
}

describe.each(Object.entries(KINDS))('any stack of policies over %s', (_name, kind) => {
  // Jest itself fails the test if a rejection goes unhandled.
  it(
    'settles every call, keeps every limit and leaves nothing behind',
    async () => {
      const property = fc.asyncProperty(scenario(kind.policies), async (given) => {
        restartTime();
        configure({ logger: false });
        const played = await play(given, kind);

        for (const { outcome, abortAt } of played.calls) {
          expect(outcome.status).not.toBe('pending');
          // A reader that leaves an iterable waits for the source to clean up, abort or not.
          if (kind.returns !== 'iterable' || outcome.error) expect(outcome.at).toBeLessThanOrEqual(abortAt);
          if (outcome.error === reason) expect(outcome.at).toBe(abortAt);
          if (outcome.status === 'rejected' && outcome.error !== reason && outcome.error !== failure) {
            expect(outcome.error).toBeInstanceOf(ResilienceError);
            expect(outcome.error.code).not.toBe('OPTIONS');
          }
        }
        for (const { id, context, aborted } of played.starts) expect([context, aborted]).toEqual([id, false]);
        expectLimitsKept(given.stack, played);

        expect(
          played.calls.flatMap(({ signal }) => (signal ? getEventListeners(signal, 'abort') : [])),
        ).toEqual([]);
        expect(snapshot().queues.filter(({ waiting, running }) => waiting || running)).toEqual([]);
        expect([played.running.size, liveTimers()]).toEqual([0, []]);
        expect(jest.getTimerCount()).toBeLessThanOrEqual(1);
      });
      await fc.assert(property, SETTINGS);
    },
    PATIENCE,
  );
});
