import { beforeEach, expect, it } from '@jest/globals';
import {
  Batched,
  CancelledError,
  QueueFullError,
  Signal,
  Timeout,
  configure,
  controls,
  events,
  wrap,
} from 'resistor-kit';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { failWith, range, transient } from '../support/workers.js';

const boom = new Error('boom');
const doubled = (ids) => ids.map((id) => id * 2);

function users(options = {}, answer: (ids: any, signal?: any) => any = doubled) {
  class Users {
    calls: any[] = [];

    @Batched(options)
    async load(ids: any[], tenant?: string, @Signal() signal?: AbortSignal): Promise<any[]> {
      this.calls.push(tenant ? [tenant, ids] : ids);
      return answer(ids, signal);
    }
  }
  return new Users();
}

beforeEach(useFakeTime);

it('merges the calls of one turn of the event loop, and gives each its slice', async () => {
  const service = users();
  const first = service.load([1, 2]);
  await Promise.resolve();
  expect(await settle(Promise.all([first, service.load([]), service.load([3])]))).toEqual([[2, 4], [], [6]]);
  expect(await settle(service.load([4]))).toEqual([8]);
  expect([service.calls, performance.now()]).toEqual([[[1, 2, 3], [4]], 0]);
});

it('splits a large call, and still passes arrays at a size of 1', async () => {
  const service = users({ buffer: { size: 1 } });
  expect(await service.load(range(3))).toEqual([0, 2, 4]);
  expect(service.calls).toEqual([[0], [1], [2]]);
});

it('keeps instances and keys apart', async () => {
  const one = users({ key: (_ids, tenant) => tenant });
  const other = new (one.constructor as any)();
  await settle(
    Promise.all([one.load([1], 'a'), one.load([2], 'b'), one.load([3], 'a'), other.load([4], 'a')]),
  );
  expect([one.calls, other.calls]).toEqual([
    [
      ['a', [1, 3]],
      ['b', [2]],
    ],
    [['a', [4]]],
  ]);
});

it('does not forget a key whose batch is still gathering', async () => {
  const service = users({ key: () => 'a', autoFlush: { interval: '1m' } });
  const first = service.load([1]);
  await advance(30_000);
  await settle(Promise.all([first, service.load([2])]));
  expect(service.calls).toEqual([[1, 2]]);
});

it('refuses what it cannot merge', async () => {
  await expect(users().load([1], 'a')).rejects.toThrow(
    'Users.load: batched would give argument 1 of one caller to all: add a key that tells them apart',
  );
  await expect(users().load(1 as any)).rejects.toThrow(
    'Users.load: batched: the first argument must be a list, got 1',
  );
  await expect(users({ deadLetters: {} }).load([1])).rejects.toThrow(
    'Users.load: batched.deadLetters is not an option',
  );
});

it.each([
  ['fails', failWith(boom), 'boom'],
  [
    'answers too short',
    () => [1],
    'Users.load must answer with a list of one entry for each of its 2 records, got 1',
  ],
])('rejects every caller of a batch that %s', async (_how, answer, message) => {
  const service = users({}, answer);
  expect(await settle(Promise.allSettled([service.load([1]), service.load([2])]))).toMatchObject(
    range(2).map(() => ({ reason: { message } })),
  );
});

it('hands entries on as they are, and under perRecord fails only the caller of an Error', async () => {
  const entries = [boom, { status: 'fulfilled', value: 1 }];
  expect(await settle(users({}, () => entries).load([1, 2]))).toEqual(entries);
  const service = users({ perRecord: true }, () => entries);
  expect(await settle(Promise.allSettled([service.load([1]), service.load([2])]))).toEqual([
    { status: 'rejected', reason: boom },
    { status: 'fulfilled', value: [entries[1]] },
  ]);
});

it('calls the functions in its options on the instance, and shows listeners the items', async () => {
  const seen = new Set<unknown>();
  const note = function (this: unknown) {
    seen.add(this);
    return 1;
  };
  const failures = [transient()];
  const service = users(
    { buffer: { maxWeight: 9, weigh: note }, retry: { retryOn: note, onRetry: note } },
    (ids) => (failures.length > 0 ? failWith(failures.pop())() : ids),
  );
  const retried = new Promise((resolve) => events.once('retry', resolve));
  expect(await settle(service.load([7]))).toEqual([7]);
  expect(await retried).toMatchObject({ name: 'Users.load', records: [7] });
  expect([...seen]).toEqual([service]);
});

it('leaves out the items of a caller who has aborted, and fails no one else', async () => {
  const service = users();
  const controller = new AbortController();
  const calls = [service.load([1], undefined, controller.signal), service.load([2])].map(watch);
  controller.abort(boom);
  await advance();
  expect([calls, service.calls]).toMatchObject([[{ error: boom }, { value: [4] }], [[2]]]);
});

it('does not take an answer for the whole batch as one for the items that were left', async () => {
  const service = users({}, () => ['a', 'b']);
  const controller = new AbortController();
  const calls = [service.load([1], undefined, controller.signal), service.load([2])].map(watch);
  controller.abort();
  await advance();
  expect(calls[1]!.error).toMatchObject({ code: 'OPTIONS' });
});

it('does not run for a call that timed out while it gathered', async () => {
  let runs = 0;
  const load = wrap(
    async (ids: number[]) => (runs++, ids),
    Timeout(10),
    Batched({ autoFlush: { interval: 50 } }),
  );
  const call = watch(load([1]));
  await advance(100);
  expect([call.error.code, runs]).toEqual(['TIMEOUT', 0]);
});

it("fires the method's signal at its timeout", async () => {
  let given!: AbortSignal;
  const call = watch(users({ timeout: 10 }, (_ids, signal) => ((given = signal), sleep(50))).load([1]));
  await advance(100);
  expect([call.error.code, given.reason]).toEqual(['TIMEOUT', call.error]);
});

it('takes all of a call or none of it at capacity', async () => {
  const service = users({ capacity: 3 });
  const first = service.load([1, 2]);
  await expect(service.load([3, 4])).rejects.toBeInstanceOf(QueueFullError);
  await settle(first);
  expect(service.calls).toEqual([[1, 2]]);
});

it('splits by weight, and takes nothing of a call with an item that is too heavy', async () => {
  const service = users({ buffer: { maxWeight: 5, weigh: (id) => id } });
  await expect(service.load([1, 6])).rejects.toMatchObject({ code: 'OPTIONS' });
  expect(await settle(service.load([2, 3, 4]))).toEqual([4, 6, 8]);
  expect(service.calls).toEqual([[2, 3], [4]]);
});

it("leaves out a failed caller's items that still wait, and lets those in the method finish", async () => {
  const finished: unknown[] = [];
  const service = users({ buffer: { size: 1 }, threads: 2 }, async ([id], signal) => {
    await sleep(id * 10);
    if (id === 1) throw boom;
    finished.push([id, signal.aborted]);
    return [id];
  });
  const call = watch(service.load([1, 2, 3]));
  await advance(100);
  expect([call.error, call.at]).toEqual([boom, 10]);
  expect([service.calls, finished]).toEqual([[[1], [2]], [[2, false]]]);
});

it('reads its section of the defaults and of a named policy', async () => {
  configure({
    defaults: { batched: { buffer: { size: 2 } } },
    policies: { db: { batched: { autoFlush: { delay: 50 } } } },
  });
  const service = users({ policy: 'db' });
  await settle(service.load([1, 2, 3]));
  expect([service.calls, performance.now()]).toEqual([[[1, 2], [3]], 50]);
});

it('can be counted, flushed and cancelled', async () => {
  const service = users({ autoFlush: false });
  const control = controls(service, 'load');
  const flushed = watch(service.load([1, 2]));
  expect(control.pending).toBe(2);
  await control.flush();
  const cancelled = watch(service.load([3]));
  void service.load([4]);
  control.cancel();
  await advance();
  expect([flushed.value, service.calls]).toEqual([[2, 4], [[1, 2]]]);
  expect(cancelled.error).toBeInstanceOf(CancelledError);
});
