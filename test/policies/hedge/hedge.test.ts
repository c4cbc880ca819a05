import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { describe, expect, it } from '@jest/globals';
import {
  Bulkhead,
  CancelledError,
  CircuitBreaker,
  configure,
  controls,
  Hedge,
  NonRetryableError,
  Retry,
  Signal,
  snapshot,
  Throttle,
  Timeout,
  wrap,
} from 'resistor-kit';
import { advance, liveTimers, sleep, useFakeTime, watch } from '../../support/time.js';

const [first, second] = [new Error('first'), new Error('second')];

/** Each attempt takes the time that the script gives it, then throws its error or answers with its number. */
function scripted(script: [time: number, error?: unknown][], ...decorators) {
  useFakeTime();
  const starts: number[] = [];
  const signals: AbortSignal[] = [];
  const read = async (signal?) => {
    const attempt = starts.push(performance.now());
    signals.push(signal);
    const [time, error] = script[attempt - 1]!;
    await (time === Infinity ? new Promise(() => {}) : sleep(time));
    if (error) throw error;
    return attempt;
  };
  return { starts, signals, read: wrap(read, Signal(0), ...decorators) };
}

describe('@Hedge', () => {
  it.each<[string, any, any, number[], object]>([
    ['starts nothing more for a quick answer', '100ms', [[99]], [0], { value: 1, at: 99 }],
    ['takes a second attempt that is quicker', 100, [[500], [20]], [0, 100], { value: 2, at: 120 }],
    ['takes the first if it still wins', 100, [[150], [500]], [0, 100], { value: 1, at: 150 }],
    ['makes two attempts by default', 100, [[900], [900]], [0, 100], { value: 1, at: 900 }],
    [
      'spaces further attempts',
      { after: 100, attempts: '3' },
      [[900], [900], [500]],
      [0, 100, 200],
      { value: 3, at: 700 },
    ],
    [
      'starts all at once after 0',
      { after: 0, attempts: 3 },
      [[9], [5], [9]],
      [0, 0, 0],
      { value: 2, at: 5 },
    ],
    ['is off with one attempt', { after: 0, attempts: 1 }, [[500]], [0], { value: 1 }],
    ['does not retry an early failure', 100, [[10, first]], [0], { error: first, at: 10 }],
    ['outlasts a failure while another runs', 100, [[110, first], [50]], [0, 100], { value: 2, at: 150 }],
    [
      'fails with the last failure',
      100,
      [
        [300, first],
        [10, second],
      ],
      [0, 100],
      { error: first, at: 300 },
    ],
    ["ignores a loser's late failure", 100, [[300, first], [10]], [0, 100], { value: 2, at: 110 }],
    [
      'keeps its schedule after a failure',
      { after: 100, attempts: 3 },
      [[900], [1, second], [1]],
      [0, 100, 200],
      { value: 3 },
    ],
  ])('%s', async (_behaviour, options, script, expectedStarts, outcome) => {
    const { read, starts } = scripted(script, Hedge(options));
    const seen = watch(read());
    await advance(2000);
    expect(starts).toEqual(expectedStarts);
    expect(seen).toMatchObject(outcome);
  });

  it('aborts the losers and not the winner, and leaves no timer', async () => {
    const { read, signals } = scripted([[Infinity], [10]], Hedge({ after: 100, attempts: 3 }));
    void read();
    await advance(110);
    expect(signals[0]!.reason).toBeInstanceOf(CancelledError);
    expect(signals[0]!.reason.message).toBe('read: another attempt answered first');
    expect([signals[1]!.aborted, liveTimers()]).toEqual([false, []]);
  });

  it('ends at once with the cause of a NonRetryableError, which a retry above heeds', async () => {
    const final = new NonRetryableError('final', { cause: second });
    const { read, signals } = scripted([[Infinity], [10, final]], Retry(), Hedge(100));
    const seen = watch(read());
    await advance(2000);
    expect(seen).toMatchObject({ error: second, at: 110 });
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, false]);
  });

  it('aborts every attempt with the caller, and starts no more', async () => {
    const { read, signals } = scripted([[Infinity], [Infinity]], Hedge({ after: 100, attempts: 3 }));
    const caller = new AbortController();
    const seen = watch(read(caller.signal));
    await advance(150);
    caller.abort(first);
    await advance();
    expect(seen).toMatchObject({ error: first, at: 150 });
    expect(signals.map(({ reason }) => reason)).toEqual([first, first]);
    expect([liveTimers(), getEventListeners(caller.signal, 'abort')]).toEqual([[], []]);
  });

  it("runs every attempt in the caller's async context", async () => {
    const tenant = new AsyncLocalStorage<string>();
    const stores: unknown[] = [];
    const read = wrap(
      () => new Promise<void>((resolve) => stores.push(tenant.getStore()) > 1 && resolve()),
      Hedge(1),
    );
    await tenant.run('a', read);
    expect(stores).toEqual(['a', 'a']);
  });

  it('reads a named policy', async () => {
    configure({ policies: { reads: { hedge: '30ms' } } });
    const { read, starts } = scripted([[50], [1]], Hedge({ policy: 'reads' }));
    void read();
    await advance(50);
    expect(starts).toEqual([0, 30]);
  });

  it.each([
    [undefined, "read: hedge.after is not set: say when an attempt counts as slow, as in @Hedge('100ms')"],
    [
      { after: 0, attempts: Infinity },
      'read: hedge.attempts must be a whole number from 1 to 100, got Infinity',
    ],
  ])('refuses %j', async (options, message) => {
    await expect(scripted([], Hedge(options)).read()).rejects.toThrow(message);
  });
});

describe('@Hedge in a stack', () => {
  it('gives each attempt a timeout that is below', async () => {
    const { read } = scripted([[Infinity], [Infinity]], Hedge(100), Timeout(150));
    const seen = watch(read());
    await advance(250);
    expect(seen).toMatchObject({ error: { code: 'TIMEOUT' }, at: 250 });
  });

  it('never starts an attempt that lost while it was queued', async () => {
    const { read, starts } = scripted([[200]], Hedge(100), Throttle('1s'));
    void read();
    await advance(2000);
    expect(starts).toEqual([0]);
  });

  it("aborts at once an attempt that takes over the winner's slot", async () => {
    const { read, signals } = scripted([[200], [Infinity]], Hedge(100), Bulkhead(1));
    const seen = watch(read());
    await advance(200);
    expect(seen.value).toBe(1);
    expect(signals.slice(1).filter(({ aborted }) => !aborted)).toEqual([]);
  });

  it('goes on with the first attempt when the second is refused', async () => {
    const { read } = scripted([[200]], Hedge(100), Bulkhead({ concurrency: 1, maxQueue: 0 }));
    const seen = watch(read());
    await advance(200);
    expect(seen.value).toBe(1);
  });

  it('holds the slot of a bulkhead above until the loser has really ended', async () => {
    const { read } = scripted([[500], [10]], Bulkhead(1), Hedge(100));
    void read();
    await advance(499);
    expect(snapshot().queues).toMatchObject([{ running: 1 }]);
    await advance(1);
    expect(snapshot().queues).toMatchObject([{ running: 0 }]);
  });

  it('does not count a loser against a circuit below', async () => {
    const { read } = scripted([[300, first], [10]], Hedge(100), CircuitBreaker({ consecutiveFailures: 1 }));
    void read();
    await advance(300);
    expect(controls(read).state).toBe('closed');
  });
});
