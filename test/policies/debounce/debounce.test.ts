import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { describe, expect, it, jest } from '@jest/globals';
import {
  CancelledError,
  configure,
  controls,
  Debounce,
  NonRetryableError,
  Retry,
  Signal,
  Timeout,
  TimeoutError,
  wrap,
} from 'resistor-kit';
import { advance, liveTimers, sleep, useFakeTime, watch } from '../../support/time.js';

const failure = new Error('failed');

/** A debounced echo, and its runs as `[time, argument]`. */
function echo(...decorators) {
  useFakeTime();
  const runs: unknown[][] = [];
  const save = async (value?, _signal?: AbortSignal) => (runs.push([performance.now(), value]), value);
  return { runs, save: wrap(save, Signal(1), ...decorators) };
}

/** Calls at each of the times, with the time as the argument, and gives what the callers got. */
async function callAt(save, times: number[]) {
  const answers: Promise<unknown>[] = [];
  for (const time of times) {
    await advance(time - performance.now());
    answers.push(save(time));
  }
  await advance(10_000);
  return Promise.all(answers);
}

describe('the timing of @Debounce', () => {
  it.each<[any, number[], number[][], number[]]>([
    [undefined, [0, 199], [[399, 199]], [199, 199]],
    ['1s', [0], [[1000, 0]], [0]],
    [
      100,
      [0, 50, 150],
      [
        [150, 50],
        [250, 150],
      ],
      [50, 50, 150],
    ],
    [
      { wait: 100, maxWait: 200 },
      [0, 80, 160, 240, 320, 390],
      [
        [200, 160],
        [400, 390],
      ],
      [160, 160, 160, 390, 390, 390],
    ],
    [
      { wait: 100, maxWait: 30 },
      [0, 20, 500],
      [
        [30, 20],
        [530, 500],
      ],
      [20, 20, 500],
    ],
    [{ wait: 100, leading: true }, [0], [[0, 0]], [0]],
    [
      { wait: 100, leading: 'true' },
      [0, 10, 20, 500],
      [
        [0, 0],
        [120, 20],
        [500, 500],
      ],
      [0, 20, 20, 500],
    ],
    [
      { wait: 100, leading: true, trailing: false },
      [0, 99, 198, 298],
      [
        [0, 0],
        [298, 298],
      ],
      [0, 0, 0, 298],
    ],
    [
      { wait: 100, maxWait: 150, leading: true, trailing: false },
      [0, 75, 150, 225, 300],
      [
        [0, 0],
        [150, 150],
        [300, 300],
      ],
      [0, 0, 150, 150, 300],
    ],
  ])('with %j, calls at %j run as %j', async (options, times, expectedRuns, answers) => {
    const { save, runs } = echo(Debounce(options));
    expect(await callAt(save, times)).toEqual(answers);
    expect(runs).toEqual(expectedRuns);
  });

  it('gathers the calls of one moment with a wait of 0', async () => {
    const { save, runs } = echo(Debounce(0));
    void save('a');
    void save('b');
    await advance();
    expect(runs).toEqual([[0, 'b']]);
  });

  it('waits 30 days, and keeps the process alive meanwhile', async () => {
    const { save, runs } = echo(Debounce('30d'));
    void save('a');
    expect(liveTimers()).toHaveLength(1);
    await advance(31 * 86_400_000);
    expect(runs).toEqual([[30 * 86_400_000, 'a']]);
  });

  it('takes no notice of the wall clock', async () => {
    const { save, runs } = echo(Debounce(100));
    void save('a');
    jest.setSystemTime(Date.now() - 3_600_000);
    await advance(100);
    expect(runs).toEqual([[100, 'a']]);
  });

  it('runs a burst at its millionth call, and loses none', async () => {
    const last = jest.fn(async (value: number) => value);
    const save = wrap(last, Debounce(Infinity));
    for (let count = 1; count <= 1_000_001; count++) void save(count);
    await controls(save).flush();
    expect(last.mock.calls).toEqual([[1_000_000], [1_000_001]]);
  });

  it("reads the scope's defaults and a named policy", async () => {
    configure({ defaults: { debounce: { leading: true } }, policies: { typing: { debounce: 30 } } });
    const { save, runs } = echo(Debounce({ policy: 'typing' }));
    await callAt(save, [0, 10]);
    expect(runs).toEqual([
      [0, 0],
      [40, 10],
    ]);
  });

  it.each([
    [
      { trailing: false },
      'save: debounce.trailing is false, so the method would never run: set leading to true',
    ],
    [{ key: () => ({}) }, "save: debounce.key's result must be text or a number, got an object"],
  ])('refuses %j', async (options, message) => {
    await expect(echo(Debounce(options as any)).save()).rejects.toThrow(message);
  });
});

describe('who shares a debounced run', () => {
  it('gives every caller the same failure, and the next burst a run of its own', async () => {
    useFakeTime();
    const save = wrap(jest.fn(async () => 'ok').mockRejectedValueOnce(failure), Debounce(10));
    const seen = [watch(save()), watch(save())];
    await advance(10);
    const later = watch(save());
    await advance(10);
    expect(seen.map(({ error }) => error === failure)).toEqual([true, true]);
    expect(later.value).toBe('ok');
  });

  it('starts a new burst for a call made during a run', async () => {
    useFakeTime();
    const save = wrap((value) => sleep(100).then(() => value), Debounce(10));
    const first = watch(save('a'));
    await advance(20);
    const second = watch(save('b'));
    await advance(200);
    expect([first, second]).toMatchObject([
      { value: 'a', at: 110 },
      { value: 'b', at: 130 },
    ]);
  });

  it('keeps instances and keys apart, and gives key the instance', async () => {
    useFakeTime();
    class Editor {
      constructor(readonly owner: string) {}

      @Debounce({
        key(this: Editor, page: string) {
          return this.owner + page;
        },
      })
      async save(page: string, text: string) {
        return `${this.owner} ${page} ${text}`;
      }
    }
    const [left, right] = [new Editor('left'), new Editor('right')];
    const answers = [left.save('a', '1'), left.save('b', '2'), right.save('a', '3'), left.save('a', '4')];
    await advance(200);
    expect(await Promise.all(answers)).toEqual(['left a 4', 'left b 2', 'right a 3', 'left a 4']);
  });

  it('runs in the async context of the caller whose arguments it uses', async () => {
    const tenant = new AsyncLocalStorage<string>();
    const save = wrap(async (value, _signal?) => [value, tenant.getStore()], Signal(1), Debounce(1));
    const leaver = new AbortController();
    const answers = ['a', 'b'].map((name) => tenant.run(name, () => save(name)));
    tenant.run('c', () => watch(save('c', leaver.signal)));
    leaver.abort();
    expect(await Promise.all(answers)).toEqual([
      ['b', 'b'],
      ['b', 'b'],
    ]);
  });

  it('logs the failure of a void method once', async () => {
    useFakeTime();
    const error = jest.fn();
    configure({ logger: { error } });
    class Editor {
      @Debounce(10)
      touch(): void {
        throw failure;
      }
    }
    const editor = new Editor();
    editor.touch();
    editor.touch();
    await advance(10);
    expect(error.mock.calls).toHaveLength(1);
    expect(error.mock.calls[0]![0]).toContain('Editor.touch failed');
  });

  it('lets a NonRetryableError below stop a retry above', async () => {
    useFakeTime();
    const method = jest.fn(() => Promise.reject(new NonRetryableError('final', { cause: failure })));
    const seen = watch(wrap(method, Retry(), Debounce(10), Retry())());
    await advance(5000);
    expect([seen.error, method.mock.calls.length]).toEqual([failure, 1]);
  });
});

describe('aborting a debounced call', () => {
  it('rejects that caller at once, and runs with the last arguments that are left', async () => {
    const { save, runs } = echo(Debounce(100));
    const [stayer, leaver] = [new AbortController(), new AbortController()];
    const seen = [watch(save('a')), watch(save('b', stayer.signal)), watch(save('c', leaver.signal))];
    await advance(10);
    leaver.abort(failure);
    expect(controls(save).pending).toBe(2);
    await advance(90);
    expect(seen).toMatchObject([{ value: 'b' }, { value: 'b' }, { error: failure, at: 10 }]);
    expect(runs).toEqual([[100, 'b']]);
    expect(getEventListeners(stayer.signal, 'abort')).toEqual([]);
  });

  it('uses the arguments of a later caller who has no signal', async () => {
    const { save, runs } = echo(Debounce(100));
    void save('a', new AbortController().signal);
    void save('b');
    await advance(100);
    expect(runs).toEqual([[100, 'b']]);
  });

  it('never runs, and leaves no timer, when a timeout above has taken the only caller', async () => {
    const { save, runs } = echo(Timeout(10), Debounce(100));
    const seen = watch(save('a'));
    await advance(10);
    expect(seen.error).toBeInstanceOf(TimeoutError);
    expect(liveTimers()).toEqual([]);
    await advance(100);
    expect(runs).toEqual([]);
  });

  it("fires the method's signal only when every caller has left, and spares the next burst", async () => {
    useFakeTime();
    const signals: AbortSignal[] = [];
    const save = wrap((signal?) => new Promise(() => signals.push(signal)), Signal(0), Debounce(10));
    const callers = [new AbortController(), new AbortController()];
    callers.forEach(({ signal }) => watch(save(signal)));
    await advance(10);
    void save();
    callers[1]!.abort();
    expect(signals[0]!.aborted).toBe(false);
    callers[0]!.abort(failure);
    expect(signals[0]!.reason).toBe(failure);
    await advance(10);
    expect(signals).toHaveLength(2);
  });

  it('runs again in the same burst when the leading run was given up', async () => {
    const { save, runs } = echo(Debounce({ leading: true, trailing: false }));
    const leaver = new AbortController();
    watch(save('a', leaver.signal));
    leaver.abort();
    expect(await save('b')).toBe('b');
    expect(runs).toEqual([
      [0, 'a'],
      [0, 'b'],
    ]);
  });
});

describe('the controls of @Debounce', () => {
  it('cancel rejects the callers, and the method does not run', async () => {
    const { save, runs } = echo(Debounce());
    const seen = watch(save('a'));
    controls(save).cancel();
    await advance(1000);
    expect(seen.error).toBeInstanceOf(CancelledError);
    expect(seen).toMatchObject({ at: 0, error: { message: 'save was cancelled while it waited' } });
    expect([runs, controls(save).pending]).toEqual([[], 0]);
  });

  it.each([
    ['alone', () => [Debounce()], undefined],
    ['with a signal', () => [Debounce()], new AbortController().signal],
    ['below a retry', () => [Retry(), Debounce()], undefined],
    ['below a timeout', () => [Timeout('1s'), Debounce()], undefined],
  ])('cancel leaves no unhandled rejection for a debounce %s', async (_place, decorators, signal) => {
    const { save, runs } = echo(...decorators());
    void save('a', signal);
    void save('b', signal);
    controls(save).cancel();
    await advance(1000);
    expect(runs).toEqual([]);
  });

  it('cancel makes the next call a leading one', async () => {
    const { save } = echo(Debounce({ leading: true }));
    await save('a');
    controls(save).cancel();
    expect(await save('b')).toBe('b');
  });

  it('flush runs now, and resolves when the run has ended, even in failure', async () => {
    useFakeTime();
    const save = wrap(() => sleep(30).then(() => Promise.reject(failure)), Debounce('1h'));
    const seen = [watch(save()), watch(controls(save).flush())];
    await advance(30);
    expect(seen).toMatchObject([
      { error: failure, at: 30 },
      { status: 'fulfilled', at: 30 },
    ]);
  });

  it('flush runs nothing when nothing waits', async () => {
    const { save, runs } = echo(Debounce());
    await controls(save).flush();
    expect(runs).toEqual([]);
  });

  it('reach one key, or all', async () => {
    const { save, runs } = echo(Debounce({ key: (value: string) => value }));
    for (const value of ['a', 'a', 'b', 'c', 'd']) void save(value);
    expect([controls(save, 'a').pending, controls(save).pending]).toEqual([2, 5]);
    controls(save, 'a').cancel();
    await controls(save, 'c').flush();
    await controls(save).flush();
    expect(runs).toEqual([
      [0, 'c'],
      [0, 'b'],
      [0, 'd'],
    ]);
  });
});

describe('evicting the keys of @Debounce', () => {
  it('spares one that waits', async () => {
    const { save } = echo(Debounce({ wait: '9s', key: () => 'k' }));
    expect(await callAt(save, [0, 8000])).toEqual([8000, 8000]);
  });

  it('spares one whose burst has had its leading run', async () => {
    const { save } = echo(Debounce({ wait: '1m', leading: true, trailing: false, key: () => 'k' }));
    expect(await callAt(save, [0, 50_000])).toEqual([0, 0]);
  });
});
