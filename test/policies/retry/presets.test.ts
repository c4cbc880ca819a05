import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import * as kit from 'resistor-kit';
import { configure, OptionsError, withBackoff, WithBackoff, wrap } from 'resistor-kit';
import { errorWith, failureOf, flaky } from '../../support/flaky.js';
import { settle, useFakeTime } from '../../support/time.js';

beforeEach(useFakeTime);

const FAILURES = {
  network: errorWith({ code: 'ENOTFOUND' }),
  server: errorWith({ status: 502 }),
  message: new Error('ConnectionRefused'),
  unknown: new Error('odd'),
  client: errorWith({ status: 404 }),
};

const PRESETS = [
  ['Backoff', ['network', 'server', 'message', 'unknown']],
  ['NetworkBackoff', ['network']],
  ['InternalServerErrorBackoff', ['server']],
  ['ConnectionErrorMessageBackoff', ['message']],
] as const;

const FORMS = PRESETS.flatMap(([name, kinds]) => [
  { title: `with${name}`, kinds, run: (work, options?) => kit[`with${name}`](work, options) },
  { title: `@With${name}`, kinds, run: (work, options?) => wrap(work, kit[`With${name}`](options))() },
]);

describe.each(FORMS)('$title', ({ kinds, run }) => {
  const failing = (failures = Infinity) => flaky(failures, () => FAILURES[kinds[0]]);

  async function retriedKinds() {
    const retried: string[] = [];
    for (const [kind, error] of Object.entries(FAILURES)) {
      const [outcome] = await settle(Promise.allSettled([run(flaky(1, () => error))]));
      if (outcome.status === 'fulfilled') retried.push(kind);
    }
    return retried;
  }

  it('waits 20, 80, 320, 1280 and 5120 ms', async () => {
    const work = failing();
    expect(await settle(failureOf(run(work)))).toBe(work.errors[5]);
    expect(work.waits()).toEqual([20, 80, 320, 1280, 5120]);
  });

  it('retries its own class of failure alone', async () => {
    expect(await retriedKinds()).toEqual(kinds);
  });

  it.each([3, '3'])('takes %j as the number of attempts', async (attempts) => {
    const work = failing();
    await settle(failureOf(run(work, attempts)));
    expect(work.waits()).toEqual([20, 80]);
  });

  it('takes an onRetry function', async () => {
    const onRetry = jest.fn();
    await settle(run(failing(1), onRetry));
    expect(onRetry.mock.calls).toMatchObject([[{ attempt: 1, delay: 20 }]]);
  });

  it("takes its attempts and waits from the scope's defaults, but not what it retries", async () => {
    const conditions = { retryOn: 404, except: () => true, retryOnResult: () => true };
    configure({ defaults: { retry: { attempts: 3, delay: 5, ...conditions } } });
    const [broken, working] = [failing(), failing(0)];
    await settle(Promise.allSettled([run(broken), run(working)]));
    expect(broken.waits()).toEqual([5, 20]);
    expect(working.waits()).toEqual([]);
    expect(await retriedKinds()).toEqual(kinds);
  });
});

it("retries a SOCKS client's internal error by its message", async () => {
  const work = flaky(1, () => new Error('SocksClient internal error (this should not happen)'));
  await settle(kit.withConnectionErrorMessageBackoff(work));
  expect(work.times).toHaveLength(2);
});

describe('stacked presets', () => {
  it.each([
    ['each', 36],
    ['once', 6],
  ] as const)('with nested: %p try a failure that both retry %i times', async (nested, calls) => {
    const work = flaky(Infinity, () => errorWith({ code: 'ECONNRESET' }, 'socket hang up'));
    const stack = [kit.WithConnectionErrorMessageBackoff({ nested }), kit.WithNetworkBackoff()];
    await settle(failureOf(wrap(work, ...stack)()));
    expect(work.times).toHaveLength(calls);
  });
});

describe('the options of a preset', () => {
  it.each<[kit.PresetOptions, number[]]>([
    [{ maxAttempts: 3, delayMs: '1m', delayFactor: 2 }, [60_000, 120_000]],
    [{ attempts: 3, strategy: 'linear' }, [20, 20]],
    [{ attempts: 3, strategy: 'exponential' }, [20, 80]],
    [{ attempts: 3, backoff: 'linear' }, [20, 40]],
    [{ attempts: 3, maxAttempts: undefined, maxDelay: 50 }, [20, 50]],
    [{ isRetryable: () => false }, []],
  ])('%j give the waits %j', async (options, waits) => {
    const work = flaky();
    await settle(failureOf(withBackoff(work, options)));
    expect(work.waits()).toEqual(waits);
  });

  it.each<[object, string]>([
    [{ maxAttempts: 2, attempts: 2 }, 'maxAttempts is another name for attempts: give one'],
    [{ maxAttempts: 0 }, 'maxAttempts must be a whole number of at least 1, got 0'],
    [{ strategy: 'constant' }, `strategy must be one of 'exponential', 'linear', got "constant"`],
  ])('refuse %j in the words of the user', async (options, message) => {
    await expect(wrap(flaky(), WithBackoff(options))()).rejects.toStrictEqual(
      new OptionsError(`work: retry.${message}`),
    );
  });
});
