import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  CancelledError,
  CircuitBreaker,
  configure,
  controls,
  Fallback,
  Hedge,
  NonRetryableError,
  retry,
  Signal,
  Throttle,
  ThrottledError,
  UsePolicy,
  WithNetworkBackoff,
} from 'resistor-kit';
import { advance, settle, useFakeTime, watch } from '../support/time.js';
import { guarded } from './limits.js';

beforeEach(useFakeTime);

it('a NonRetryableError stops a retry outside the method that hedges', async () => {
  const cause = new Error('declined');
  const { call, ran } = guarded(Hedge(100));
  const fails = new NonRetryableError('no', { cause });
  await expect(settle(retry(() => call({ fails })))).rejects.toBe(cause);
  expect(ran).toHaveLength(1);
});

it('a fallback does not answer for a call that was cancelled', async () => {
  const { call } = guarded(Fallback({ value: 'spare' }), Throttle('1h'));
  await call();
  const queued = call();
  controls(call).cancel();
  await expect(queued).rejects.toBeInstanceOf(CancelledError);
});

it('a trailing throttle never runs a call that it refused', async () => {
  const { call, ran } = guarded(Signal(1), Throttle({ mode: 'drop', trailing: true }));
  const controller = new AbortController();
  watch(call({ id: 'first', takes: 100 }, controller.signal));
  controller.abort();
  await expect(call({ id: 'refused' })).rejects.toBeInstanceOf(ThrottledError);
  await advance(2000);
  expect(ran).toEqual(['first']);
});

describe('an option of a named policy that would have no effect', () => {
  const policy = 'api';

  it.each([
    [
      { throttle: { mode: 'reject', queueTimeout: 5 } },
      "throttle.queueTimeout has no effect with mode 'reject'",
    ],
    [{ throttle: { trailing: true } }, "throttle.trailing has no effect with mode 'wait'"],
    [{ circuitBreaker: { consecutiveFailures: 2, window: 5 } }, 'circuitBreaker.window has no effect'],
  ] as const)('is refused: %j', async (sections, message) => {
    configure({ policies: { api: sections } });
    await expect(guarded(UsePolicy(policy)).call()).rejects.toThrow(message);
  });

  it('passes where the decorator is what takes its effect away', async () => {
    configure({ policies: { api: { throttle: { queueTimeout: 5 }, circuitBreaker: { window: 5 } } } });
    const stack = [Throttle({ policy, mode: 'reject' }), CircuitBreaker({ policy, consecutiveFailures: 2 })];
    expect(await guarded(...stack).call({ id: 1 })).toBe(1);
  });
});

it.each<[any, string]>([
  [WithNetworkBackoff, '@WithNetworkBackoff takes at most one argument: write @WithNetworkBackoff()'],
  [UsePolicy, "@UsePolicy's argument must be a name, as in @UsePolicy('payments'), got an object"],
])('a decorator without its parentheses is refused (%#)', (bare, message) => {
  expect(() => {
    class Billing {
      @bare async charge() {}
    }
    return Billing;
  }).toThrow(message);
});
