// Random stacks of policies, callers and behaviours of the method.
import fc from 'fast-check';
import { Observable } from 'rxjs';

const between = (min, max) => fc.integer({ min, max });
const maybe = <Value>(arbitrary: fc.Arbitrary<Value>) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const policy = (name, options) => fc.record({ name: fc.constant(name), options: fc.record<any>(options) });
const time = between(1, 60);
// A method takes a list of ids, so that any stack can hold @Batched. An id and its key have the same parity.
const parity = ([id]) => id % 2;
const key = maybe(fc.constant(parity));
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
  policy('Fallback', { use: fc.constant((_error, ids) => ids.map(() => 'spare')) }),
  policy('Hedge', { after: between(0, 30), attempts: between(2, 3) }),
];
const FOR_PROMISES = [
  ...FOR_STREAMS,
  policy('Throttle', { ...rate, mode: fc.constant('drop'), trailing: fc.boolean() }),
  policy('Debounce', { wait: time, leading: fc.boolean(), key }),
  policy('Coalesce', { key: fc.constantFrom(parity, String), ttl: maybe(time), errorTtl: maybe(time) }),
  policy('Batched', {
    key,
    batchSize: between(1, 3),
    autoFlush: fc.record({ interval: time }),
    threads: between(1, 2),
  }),
];

/** No signal, one that never aborts, or one that does. Below zero it has aborted before the call. */
const abortAfter = fc.oneof(fc.constantFrom(undefined, Infinity), between(-5, 100));

/** The signal is the method's own argument, or that of an enclosing method under `propagate`. */
const abortsBy = fc.constantFrom('argument', 'propagation');

export const merges = ({ name, options }) =>
  ['Debounce', 'Coalesce', 'Batched'].includes(name) || options.mode === 'drop';

/** Below @Batched, a policy that answers one batch with another's results is the user's mistake. */
const keepsBatchesApart = (stack) =>
  stack.every(({ name }, index) => name !== 'Batched' || !stack.slice(index + 1).some(merges));

/** The stack of an incident, in any order. Few of the other stacks have all three of these. */
const overloaded = fc
  .tuple(
    policy('Timeout', { duration: between(20, 120) }),
    policy('CircuitBreaker', { consecutiveFailures: between(1, 2), openFor: time }),
    fc.oneof(policy('Bulkhead', { concurrency: between(1, 2) }), policy('Throttle', rate)),
  )
  .chain((stack) => fc.shuffledSubarray(stack, { minLength: stack.length }));

const anyStack = (policies) =>
  fc.array(fc.oneof(...policies), { minLength: 1, maxLength: 5 }).filter(keepsBatchesApart);

export const scenario = (policies) =>
  fc.record<any>({
    stack: fc.oneof({ arbitrary: anyStack(policies), weight: 3 }, { arbitrary: overloaded, weight: 1 }),
    // When `controls(...).cancel()` is called.
    cancels: fc.array(between(0, 150), { maxLength: 2 }),
    callers: fc.array(fc.record({ at: between(0, 80), abortAfter, abortsBy, items: between(1, 3) }), {
      minLength: 1,
      maxLength: 10,
    }),
    // What the runs of the method do, in turn.
    runs: fc.array(
      fc.record({
        takes: between(0, 70),
        ends: fc.constantFrom('well', 'well', 'badly', 'badly', 'for good', 'at once'),
        heedsSignal: fc.boolean(),
        readsUpload: fc.constantFrom(false, false, false, true),
        callsItself: fc.constantFrom(false, false, false, true),
      }),
      { minLength: 1, maxLength: 8 },
    ),
  });

/** How each kind of method delivers its work, and how a caller takes at most `items` from it. */
export const KINDS = {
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
