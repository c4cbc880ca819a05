// A timeout, a hedge and a limiter, written with the public API alone.
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Bulkhead, Coalesce, definePolicy, option, Retry, Signal, Timeout, wrap } from 'resistor-kit';
import { flaky, never } from '../support/flaky.js';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { Spy } from './fixtures.js';

const tooSlow = new Error('too slow');

const OwnTimeout = definePolicy({
  name: 'ownTimeout',
  options: { after: option.duration },
  create: ({ after }) => ({
    execute(call, next) {
      const child = call.fork();
      const timer = setTimeout(() => child.abort(tooSlow), after);
      return next(child).finally(() => clearTimeout(timer));
    },
  }),
});

const OwnHedge = definePolicy({
  name: 'ownHedge',
  options: { after: option.duration },
  streams: false,
  create: ({ after }) => ({
    async execute(call, next) {
      const [first, second] = [call.fork(), call.fork()];
      let timer;
      const later = new Promise((resolve) => (timer = setTimeout(() => resolve(next(second)), after)));
      try {
        return await Promise.race([next(first), later]);
      } finally {
        clearTimeout(timer);
        for (const child of [first, second]) child.abort(new Error('lost'));
      }
    },
  }),
});

const OwnLimiter = definePolicy({
  name: 'ownLimiter',
  options: { gap: option.duration },
  create({ gap }, site) {
    const paceOf = site.state({ per: 'dependency', sizedBy: { gap }, create: () => ({ nextAt: 0 }) });
    return {
      async execute(call, next) {
        const pace = paceOf(call);
        const wait = Math.max(0, pace.nextAt - performance.now());
        if (wait >= call.remaining) throw tooSlow;
        pace.nextAt = performance.now() + wait + gap;
        if (wait > 0) await sleep(wait);
        return next(call);
      },
    };
  },
});

beforeEach(useFakeTime);

describe("a user's timeout", () => {
  it('answers in time although the method ignores its signal, and fires that signal', async () => {
    let signal;
    const outcome = watch(wrap((given?) => never((signal = given)), Signal(0), OwnTimeout({ after: 100 }))());
    await advance(1000);
    expect([outcome.error, outcome.at, signal.reason]).toEqual([tooSlow, 100, tooSlow]);
  });

  it('stops the retries below it, and leaves those above it alone', async () => {
    const work = flaky();
    const below = Retry({ attempts: 10, backoff: [60] });
    watch(wrap(work, Retry({ attempts: 2, backoff: [500] }), OwnTimeout({ after: 100 }), below)());
    await advance(5000);
    expect(work.times).toEqual([0, 60, 600, 660]);
  });

  it('makes a bulkhead above keep the slot until the work has really ended', async () => {
    const starts: number[] = [];
    const work = () => (starts.push(performance.now()), sleep(500));
    const call = wrap(work, Bulkhead(1), OwnTimeout({ after: 100 }));
    await settle(Promise.allSettled([call(), call()]));
    expect(starts).toEqual([0, 500]);
    await advance(500);
  });
});

describe("a user's hedge", () => {
  it('takes the quicker attempt, and aborts the other', async () => {
    const signals: AbortSignal[] = [];
    const work = (signal?) => (signals.push(signal) === 1 ? never() : sleep(10).then(() => 'second'));
    const outcome = watch(wrap(work, Signal(0), OwnHedge({ after: 50 }))());
    await advance(100);
    expect([outcome.value, outcome.at, signals[0]!.aborted]).toEqual(['second', 60, true]);
  });
});

describe("a user's limiter", () => {
  it('spaces calls, and refuses at once those whose time would run out', async () => {
    const work = flaky(0);
    const call = wrap(work, Timeout(250), OwnLimiter({ gap: 100 }));
    const outcomes = [1, 2, 3, 4].map(() => watch(call()));
    await advance(1000);
    expect([work.times, outcomes[3]!.error, outcomes[3]!.at]).toEqual([[0, 100, 200], tooSlow, 0]);
  });
});

describe('call.started', () => {
  it.each([
    ['a queue', Bulkhead(1), [true, false]],
    ['a merged run', Coalesce(), [true, true]],
  ])('tells whether the method was entered, above %s', async (_name, below, atFirst) => {
    const calls: any[] = [];
    const call = wrap(
      () => sleep(100),
      Spy((seen) => calls.push(seen)),
      below,
    );
    const ended = Promise.all([call(), call()]);
    expect(calls.map(({ started }) => started)).toEqual(atFirst);
    await settle(ended);
    expect(calls.map(({ started }) => started)).toEqual([true, true]);
  });

  it('is false for every caller of a merged run that waits in a queue', async () => {
    const calls: any[] = [];
    const call = wrap(
      (_id) => sleep(100),
      Spy((seen) => calls.push(seen)),
      Coalesce(),
      Bulkhead(1),
    );
    const ended = Promise.all([call(1), call(2), call(2)]);
    await advance(50);
    expect(calls.map(({ started }) => started)).toEqual([true, false, false]);
    await advance(100);
    expect(calls.map(({ started }) => started)).toEqual([true, true, true]);
    await settle(ended);
  });
});

describe('call.remaining', () => {
  it.each([
    ['no timeout', [], Infinity],
    ['a timeout', [Timeout(1000)], 1000],
    ['the nearer of two timeouts', [Timeout(300), Timeout(1000)], 300],
    ["a retry's deadline", [Retry({ deadline: 400, startAfter: 100 })], 300],
  ])('under %s', async (_name, above: any[], remaining) => {
    let seen;
    await settle(
      wrap(
        flaky(0),
        ...above,
        Spy((call) => (seen = call.remaining)),
      )(),
    );
    expect(seen).toBe(remaining);
  });

  it('of a merged run is that of its most patient caller', async () => {
    let run;
    const call = wrap(
      never,
      Timeout(100),
      Coalesce(),
      Spy((seen) => (run = seen)),
    );
    watch(call());
    await advance(60);
    watch(call());
    expect(run.remaining).toBe(100);
    await advance(100);
  });
});
