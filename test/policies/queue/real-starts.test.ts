import { beforeEach, describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import {
  Bulkhead,
  CancelledError,
  configure,
  controls,
  Signal,
  snapshot,
  Throttle,
  ThrottledError,
} from 'resistor-kit';
import { advance, liveTimers, settle, useFakeTime, watch } from '../../support/time.js';
import { byKey, guarded, httpError, times } from '../limits.js';

beforeEach(useFakeTime);

const twoInATenth = (options = {}) => Throttle({ limit: 2, interval: 100, ...options });
const byHost = () => Bulkhead({ concurrency: 1, key: byKey });
const never = new Promise(() => {});

describe('a throttle above another queue', () => {
  it.each([
    ['a bulkhead', () => Bulkhead(1)],
    ['a bulkhead with keys', byHost],
  ])('keeps its rate and its order after a stall in %s', async (_, below) => {
    const { call, starts, ran } = guarded(twoInATenth(), below());
    await settle(Promise.all(times(7, (id) => call({ id, key: 'a', takes: id === 0 ? 1000 : 0 }))));
    expect(starts).toEqual([0, 1000, 1000, 1100, 1100, 1200, 1200]);
    expect([ran, liveTimers()]).toEqual([times(7, (id) => id), []]);
  });

  it('keeps a bucket from filling for calls that wait below', async () => {
    const { call, starts } = guarded(Throttle({ limit: 10, burst: 1 }), Bulkhead(1));
    await settle(Promise.all(times(4, (id) => call({ takes: id === 0 ? 1000 : 0 }))));
    expect(starts).toEqual([0, 1000, 1100, 1200]);
  });

  it.each([
    ['a bulkhead', () => Bulkhead(1)],
    ['a bulkhead with keys', byHost],
  ])('does not slow %s that is the tighter limit', async (_, below) => {
    const { call, starts } = guarded(Throttle({ limit: 5, interval: 100 }), below());
    await settle(Promise.all(times(40, () => call({ key: 'a', takes: 50 }))));
    expect(starts).toEqual(times(40, (index) => 50 * index));
  });

  it('gives back the room of a call that leaves the queue below', async () => {
    const { call, starts } = guarded(Signal(1), twoInATenth(), Bulkhead(1));
    const controller = new AbortController();
    watch(call({ takes: 10 }));
    watch(call({}, controller.signal));
    controller.abort();
    await settle(call());
    expect(starts).toEqual([0, 10]);
  });

  it('holds no slot for a call that waits for the rate', async () => {
    const { call } = guarded(twoInATenth(), byHost());
    times(6, (id) => watch(call({ key: 'a', takes: id === 0 ? 1000 : 0 })));
    await advance(1050);
    expect(snapshot().queues).toContainEqual(
      expect.objectContaining({ kind: 'bulkhead', running: 0, waiting: 3 }),
    );
    controls(call).cancel();
    await advance();
    expect([controls(call).pending, liveTimers()]).toEqual([0, []]);
  });

  it('goes on serving other keys while one key of the bulkhead is stuck', async () => {
    const { call } = guarded(twoInATenth(), byHost());
    const stuck = times(6, () => watch(call({ key: 'stuck', until: never })));
    await settle(Promise.all(times(4, () => call({ key: 'well' }))));
    expect(performance.now()).toBe(400);
    controls(call).cancel();
    await advance();
    expect(stuck.at(-1)!.error).toBeInstanceOf(CancelledError);
  });

  it('goes on serving other methods of its policy while the bulkhead of one is stuck', async () => {
    configure({ policies: { api: { throttle: { limit: 2, interval: 100 } } } });
    const [stuck, well] = times(2, () => guarded(Throttle({ policy: 'api' }), Bulkhead(1)));
    times(4, () => watch(stuck!.call({ until: never })));
    await settle(well!.call());
    expect(well!.starts).toEqual([200]);
    controls(stuck!.call).cancel();
  });

  it("counts a call that waits below in mode 'reject'", async () => {
    const { call } = guarded(twoInATenth({ mode: 'reject' }), byHost());
    const calls = times(3, () => watch(call({ key: 'a', takes: 10 })));
    await advance(20);
    expect(calls.map(({ error }) => error)).toEqual([undefined, undefined, expect.any(ThrottledError)]);
  });

  it('keeps the calls that wait below from starting during a Retry-After', async () => {
    const { call, starts } = guarded(Throttle({ limit: 100 }), Bulkhead(1));
    await settle(
      Promise.allSettled(times(3, (id) => call({ takes: 10, fails: id === 0 && httpError(429, '2') }))),
    );
    expect(starts).toEqual([0, 2010, 2020]);
  });

  it('lets other keys use the bulkhead while one is paused', async () => {
    const { call, ran, starts } = guarded(Throttle({ limit: 100, key: byKey }), Bulkhead(1));
    const job = (id) => call({ id, key: id[0], takes: 10, fails: id === 'a1' && httpError(429, '2') });
    await settle(Promise.allSettled(['a1', 'a2', 'a3', 'b1', 'b2'].map(job)));
    expect(ran).toEqual(['a1', 'b1', 'b2', 'a2', 'a3']);
    expect(starts).toEqual([0, 10, 20, 2010, 2020]);
  });

  it('never starts too many, and ends every call, in any mix of keys, lengths and aborts', async () => {
    const job = fc.record({
      key: fc.nat(2),
      fails: fc.constantFrom(undefined, undefined, undefined, httpError(429, '1')),
      after: fc.constantFrom(0, 0, 30),
      takes: fc.constantFrom(0, 20, 450),
      leavesAfter: fc.constantFrom(undefined, undefined, 150, 470),
    });
    const below = fc.constantFrom(
      () => [Bulkhead(2)],
      () => [byHost()],
      () => [Throttle({ limit: 3, interval: 250 }), byHost()],
      () => [Throttle({ limit: 1, interval: 170, key: byKey })],
      () => [byHost(), Bulkhead(2)],
    );
    await fc.assert(
      fc.asyncProperty(fc.array(job, { maxLength: 25, size: 'max' }), below, async (jobs, stack) => {
        const { call, starts } = guarded(Signal(1), twoInATenth(), ...stack());
        const calls: Promise<unknown>[] = [];
        for (const job of jobs) {
          await advance(job.after);
          const controller = new AbortController();
          if (job.leavesAfter) setTimeout(() => controller.abort('left'), job.leavesAfter);
          calls.push(
            call(job, controller.signal).catch((error) => expect(['left', job.fails]).toContain(error)),
          );
        }
        await settle(Promise.all(calls));
        await advance(1000);
        expect(starts.filter((time, index) => time - starts[index - 2]! < 100)).toEqual([]);
        expect([controls(call).pending, liveTimers()]).toEqual([0, []]);
      }),
      { seed: 1, numRuns: 60 },
    );
  }, 60_000);
});
