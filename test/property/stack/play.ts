// Runs one scenario on fake time, and records what every policy and the method saw.
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { PassThrough, type Readable } from 'node:stream';
import * as kit from 'resistor-kit';
import { advance, useFakeTime, useRealTime, watch } from '../../support/time.js';
import { merges } from './scenarios.js';

export const reason = new Error('no longer wanted');
const storage = new AsyncLocalStorage();

const isBatched = ({ name }) => name === 'Batched';
const neverQueues = ({ name }) => ['Retry', 'Timeout', 'Hedge', 'Fallback', 'CircuitBreaker'].includes(name);

/** Records each call that passes it, and how that ends. */
const Probe = kit.definePolicy<{ log: any }>({
  name: 'probe',
  options: { log: (log) => log },
  create: ({ log }) => ({
    execute(call, next) {
      const { args, remaining, started } = call;
      const seen: any = { call, ids: args[0], at: performance.now(), remaining, startedBefore: started };
      log.push(seen);
      const end = (outcome) =>
        Object.assign(seen, outcome, { endedAt: performance.now(), started: call.started });
      return next(call).then(
        (value) => (end({ value }), value),
        (error) => (end({ error }), Promise.reject(error)),
      );
    },
  }),
});

/** Fake timers that, like real ones, call back in the async context that set them. */
function restartTime() {
  useRealTime();
  useFakeTime();
  const fake = globalThis.setTimeout;
  const inContext = (callback, delay, ...args) => fake(AsyncResource.bind(callback), delay, ...args);
  globalThis.setTimeout = Object.assign(inContext, fake);
}

export async function play({ stack, callers, runs, cancels }: any, kind) {
  restartTime();
  kit.configure({ logger: false, propagate: callers.some(({ abortsBy }) => abortsBy === 'propagation') });
  // One object for every failure of every caller, as a database driver hands out when its connection is lost.
  const failure = new Error('down');
  const isOnlyBatched =
    stack.some(isBatched) && stack.every((policy) => isBatched(policy) || neverQueues(policy));
  const starts: any[] = [];
  const running = new Set<any>();
  const order: any[] = [];

  function work(ids, signal: AbortSignal, upload?: Readable, left?: AbortSignal) {
    const { takes, ends, heedsSignal, readsUpload, callsItself } = runs[starts.length % runs.length];
    const beside = [...running].map((other) => other.ids);
    const at = performance.now();
    const start = {
      ids,
      at,
      ends,
      takes,
      readsUpload,
      beside,
      context: storage.getStore(),
      aborted: signal.aborted,
      usedUp: upload?.readableDidRead,
    };
    starts.push(start);
    order.push({ type: 'start', ...start });
    if (readsUpload) upload?.read();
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
      const error = ends === 'for good' ? new kit.NonRetryableError('stop', { cause: failure }) : failure;
      // Only @Batched promises not to deadlock. A call from inside has an id from 100 up, and goes no deeper.
      const reenters = callsItself && ids[0] < 100 && isOnlyBatched;
      const succeed = () => resolve(reenters ? method([ids[0] + 100]).then(() => [...ids]) : [...ids]);
      const timer = setTimeout(end, takes, () => (ends === 'well' ? succeed() : reject(error)));
      left?.addEventListener('abort', () => end(() => {}));
      if (heedsSignal) signal.addEventListener('abort', stop);
    });
  }

  // passed[index] is what the policy at that index let through.
  const passed = stack.map(() => []);
  const decorators = stack.flatMap(({ name, options }, index) => [
    kit[name]({ ...options, returns: kind.returns }),
    Probe({ log: passed[index] }),
  ]);
  const method = kit.wrap(
    (ids, signal?, upload?) => kind.give((left) => work(ids, signal, upload, left)),
    kit.Signal(1),
    ...decorators,
  );
  const enclosing = kit.wrap(async (call, _signal) => call(), kit.Signal(1));

  const calls = callers.map(({ at, abortAfter, abortsBy, items }, id) => {
    const controller = abortAfter === undefined ? undefined : new AbortController();
    const abortAt = controller ? at + Math.max(0, abortAfter) : Infinity;
    const call: any = { id, signal: controller?.signal, abortAt };
    const upload = stack.some(merges) ? undefined : new PassThrough().end('bytes');
    const make = (signal?) => kind.take(method([id], signal, upload), items);
    setTimeout(() => {
      if (abortAfter < 0) controller!.abort(reason);
      const run = () => (abortsBy === 'argument' ? make(call.signal) : enclosing(make, call.signal));
      call.outcome = watch(storage.run(id, run));
    }, at);
    if (abortAt !== Infinity) setTimeout(() => controller!.abort(reason), abortAt);
    return call;
  });

  const waits = ({ name }) => ['Debounce', 'Throttle', 'Bulkhead', 'Batched'].includes(name);
  if (stack.some(waits)) for (const at of cancels) setTimeout(() => kit.controls(method).cancel(), at);

  const types = ['circuit.opened', 'circuit.half-opened', 'circuit.closed', 'rejected'] as const;
  const subscriptions = types.map((type) =>
    kit.events.on(type, (event) => order.push({ ...event, at: performance.now() })),
  );
  await advance(200_000);
  subscriptions.forEach((end) => end());
  return { stack, calls, starts, passed, running, order, failure };
}
