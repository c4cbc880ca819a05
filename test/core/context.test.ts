import { getEventListeners } from 'node:events';
import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  Bulkhead,
  Coalesce,
  CircuitBreaker,
  configure,
  controls,
  currentSignal,
  Debounce,
  Fallback,
  Retry,
  retry,
  Signal,
  Timeout,
  TimeoutError,
  withContext,
  withoutContext,
  wrap,
} from 'resistor-kit';
import { firstValueFrom, interval, mergeMap, Observable, take } from 'rxjs';
import { failureOf, flaky, never } from '../support/flaky.js';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { listen, refusal, Spy } from './fixtures.js';

const reason = new Error('no longer wanted');
const everyTenth = { attempts: 10, backoff: [100] };

beforeEach(useFakeTime);

describe('with propagate', () => {
  beforeEach(() => configure({ propagate: true }));

  it.each([
    ['decorated calls', () => wrap(async () => never(), Retry())()],
    ['calls of the retry function', () => retry(never)],
    ['nested contexts', () => withContext({ priority: 1 }, never)],
  ])('%s that the timed-out method never gets to await are no unhandled rejections', async (_name, start) => {
    // Jest itself fails the test if a rejection goes unhandled.
    const inTurn = async () => {
      const [first, second] = [start(), start()];
      await first.finally(() => void start());
      await second;
    };
    const outer = watch(wrap(inTurn, Timeout(10))());
    await advance(100);
    expect(outer.error.code).toBe('TIMEOUT');
  });

  it("a long wait in the enclosing method's queue does not open the circuit of a call inside", async () => {
    const query = wrap(() => sleep(40), CircuitBreaker({ consecutiveFailures: 1 }));
    const queued = wrap(() => query(), Bulkhead(1));
    const request = wrap(() => queued(), Timeout(100));
    const requests = [watch(request()), watch(request()), watch(request())];
    await advance(200);
    expect([requests[2].error.code, controls(query).state]).toEqual(['TIMEOUT', 'closed']);
  });

  it('a timeout stops the retries inside a fallback below it', async () => {
    const work = flaky();
    const spare = wrap(work, Retry(everyTenth));
    const outer = watch(
      wrap(
        flaky(),
        Timeout(250),
        Fallback(() => spare()),
      )(),
    );
    await advance(5000);
    expect([outer.error.code, work.times]).toEqual(['TIMEOUT', [0, 100, 200]]);
  });

  describe('a call that a subscriber makes with an item', () => {
    const ticks = wrap(() => interval(10), Retry({ returns: Observable }));
    const saveFirst = (save) => firstValueFrom(ticks().pipe(take(1), mergeMap(save)));

    it('goes on when the stream is left', async () => {
      const save = wrap(() => sleep(50).then(() => 'saved'), Retry());
      expect(await settle(saveFirst(save))).toBe('saved');
    });

    it("aborts with the subscriber's own context", async () => {
      const work = flaky();
      watch(withContext({ timeout: 250 }, () => saveFirst(wrap(work, Retry(everyTenth)))));
      await advance(5000);
      expect(work.times).toEqual([10, 110, 210]);
    });
  });

  it.each([
    ['a decorated call', (work) => wrap(work, Retry(everyTenth))],
    ['the retry function', (work) => () => retry(work, everyTenth)],
    ['a call two levels down', (work) => wrap(wrap(work, Retry(everyTenth)), Retry(everyTenth))],
  ])('a timeout stops the retries of %s inside', async (_name, make) => {
    const work = flaky();
    const inner = make(work);
    const outer = watch(wrap(() => inner(), Timeout(250))());
    await advance(5000);
    expect([outer.error.code, work.times]).toEqual(['TIMEOUT', [0, 100, 200]]);
  });

  it('a call that is made after the timeout does not start', async () => {
    const work = flaky(0);
    const inner = wrap(work, Retry());
    let late;
    watch(wrap(() => sleep(200).then(() => (late = watch(inner()))), Timeout(100))());
    await advance(1000);
    expect([late.error.code, work.times]).toEqual(['TIMEOUT', []]);
  });

  it('a timeout takes a call inside out of its queue', async () => {
    const starts: string[] = [];
    const inner = wrap((name) => sleep(500).then(() => starts.push(name)), Bulkhead(1));
    void inner('first');
    watch(wrap(() => inner('queued'), Timeout(100))());
    await advance(2000);
    expect(starts).toEqual(['first']);
  });

  it('a timeout closes a stream that is read inside', async () => {
    let closed = false;
    const rows = wrap(async function* () {
      try {
        for (;;) yield await sleep(30);
      } finally {
        closed = true;
      }
    }, Retry());
    const read = async () => {
      for await (const row of rows()) void row;
    };
    watch(wrap(read, Timeout(100))());
    await advance(200);
    expect(closed).toBe(true);
  });

  it('a call inherits the time that is left, and its own shorter timeout wins', async () => {
    const seen: number[] = [];
    const spy = Spy((call) => seen.push(call.remaining));
    const [loose, tight] = [5000, 50].map((limit) => wrap(flaky(0), Timeout(limit), spy));
    await settle(wrap(() => sleep(300).then(() => Promise.all([loose!(), tight!()])), Timeout(1000))());
    expect(seen).toEqual([700, 50]);
  });

  it('work that outlives a success keeps neither the abort nor the time limit', async () => {
    const seen: number[] = [];
    const audit = wrap(
      flaky(2),
      Retry(everyTenth),
      Spy((call) => seen.push(call.remaining)),
    );
    let audited;
    const save = wrap(async () => void (audited = watch(audit())), Retry());
    watch(wrap(() => save().then(never), Timeout(150))());
    await advance(1000);
    expect([audited.value, seen]).toEqual(['ok', [150, Infinity, Infinity]]);
  });

  it('a method with a signal of its own hears both that and the timeout around it', async () => {
    const own = new AbortController();
    let signal;
    const inner = wrap((given) => never((signal = given)), Signal(0), Retry());
    const error = await settle(failureOf(wrap(() => inner(own.signal), Timeout(100))()));
    expect([signal.reason, own.signal.aborted]).toEqual([error, false]);
    expect(getEventListeners(own.signal, 'abort')).toEqual([]);
  });

  it('currentSignal() fires with the enclosing call, and is undefined outside', async () => {
    let signal;
    const error = await settle(failureOf(wrap(() => never((signal = currentSignal())), Timeout(100))()));
    expect([signal.reason, currentSignal()]).toEqual([error, undefined]);
  });
});

describe('without propagate', () => {
  it('a call inside goes on after the timeout around it', async () => {
    const work = flaky(5);
    const inner = wrap(work, Retry(everyTenth));
    watch(wrap(() => inner(), Timeout(250))());
    await advance(5000);
    expect(work.times).toHaveLength(6);
  });

  it('currentSignal() is undefined in a decorated method', async () => {
    expect(await wrap(async () => currentSignal(), Timeout(100))()).toBeUndefined();
  });
});

describe('withContext', () => {
  it('gives what the function gives', async () => {
    expect(await withContext({ timeout: '1s' }, () => 7)).toBe(7);
  });

  it('rejects at its timeout, and aborts the calls inside', async () => {
    const work = flaky();
    const outcome = watch(withContext({ timeout: '250ms' }, wrap(work, Retry(everyTenth))));
    await advance(5000);
    expect(outcome.error).toBeInstanceOf(TimeoutError);
    expect([outcome.at, work.times.length]).toEqual([250, 3]);
  });

  it("rejects with its signal's reason, and leaves no listener", async () => {
    const controller = new AbortController();
    const outcome = failureOf(withContext({ signal: controller.signal }, never));
    controller.abort(reason);
    expect(await outcome).toBe(reason);
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
  });

  it('does not run the function under a signal that has aborted', async () => {
    const work = flaky(0);
    await expect(withContext({ signal: AbortSignal.abort(reason) }, work)).rejects.toBe(reason);
    expect(work.times).toEqual([]);
  });

  it('keeps the timeout of a context around it', async () => {
    const work = flaky();
    const inner = () => withContext({ timeout: '1m' }, wrap(work, Retry(everyTenth)));
    watch(withContext({ timeout: 250 }, inner));
    await advance(5000);
    expect(work.times).toHaveLength(3);
  });

  it.each([
    [{ timeout: 0 }, 'withContext: timeout'],
    [{ priority: 'high' }, 'withContext: priority must be a number, got "high"'],
    [{ timeuot: 5 }, 'did you mean "timeout"?'],
  ])('refuses %j', async (options: any, message) => {
    expect(await refusal(() => withContext(options, () => 1))).toContain(message);
  });

  it.each([
    ['Coalesce', Coalesce()],
    ['Debounce', Debounce(10)],
  ])('does not abort what a run of @%s does for another caller', async (_name, merge) => {
    const query = wrap(() => sleep(500).then(() => 'row'), Retry());
    const load = wrap(() => query(), merge);
    const hasty = () => watch(withContext({ timeout: 100 }, load));
    const [first, patient, last] = [hasty(), watch(load()), hasty()];
    await advance(1000);
    expect([first.error.code, patient.value, last.error.code]).toEqual(['TIMEOUT', 'row', 'TIMEOUT']);
  });

  it('does not abort the calls that a listener or a hook makes to record the timeout', async () => {
    const record = wrap(async (who) => who, Retry());
    const recorded: any[] = [];
    listen('rejected', () => recorded.push(watch(record('listener'))));
    const inner = wrap(never, Retry({ onRejected: () => void recorded.push(watch(record('hook'))) }));
    watch(withContext({ timeout: 100 }, inner));
    await advance(200);
    expect(recorded.map(({ value }) => value)).toEqual(['listener', 'hook']);
  });
});

describe('withoutContext', () => {
  it('lets a call outlive the timeout around it', async () => {
    const audit = wrap(() => sleep(500).then(() => 'written'), Retry());
    let written;
    watch(withContext({ timeout: 100 }, () => never((written = watch(withoutContext(audit))))));
    await advance(1000);
    expect(written.value).toBe('written');
  });
});
