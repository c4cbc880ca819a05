import { afterEach, describe, expect, it, jest } from '@jest/globals';
import { Retry, retry, Timeout, wrap } from 'resistor-kit';
import { Scope } from '../../../lib/core/scope/scope.js';
import { flaky } from '../../support/flaky.js';

const RealController = AbortController;
afterEach(() => void (globalThis.AbortController = RealController));

/** Counts what `run` makes. An event that nobody hears shows only inside, where each one passes `Scope.emit`. */
async function costOf(run: () => Promise<unknown>) {
  let controllers = 0;
  globalThis.AbortController = class extends RealController {
    constructor() {
      super();
      controllers++;
    }
  };
  const timers = (['setTimeout', 'setInterval', 'setImmediate'] as const).map((name) =>
    jest.spyOn(globalThis, name),
  );
  const emit = jest.spyOn(Scope.prototype, 'emit');
  await run();
  return {
    timers: timers.flatMap((spy): unknown[] => spy.mock.calls).length,
    controllers,
    events: emit.mock.calls.length,
  };
}

describe('a call that succeeds at once', () => {
  it('makes no timer, no AbortController and no event under @Retry', async () => {
    class Client {
      @Retry({ attempts: 5, budget: {}, onRetry: () => {} })
      async get() {}
    }
    expect(await costOf(() => new Client().get())).toEqual({ timers: 0, controllers: 0, events: 0 });
  });

  it('makes none under retry either', async () => {
    expect(await costOf(() => retry(flaky(0)))).toEqual({ timers: 0, controllers: 0, events: 0 });
  });

  it('makes one timer and no AbortController under @Timeout', async () => {
    expect(await costOf(wrap(flaky(0), Retry(), Timeout()))).toEqual({
      timers: 1,
      controllers: 0,
      events: 0,
    });
  });
});

describe('a call that is retried', () => {
  it('makes a timer and events, and an AbortController where the signal is read', async () => {
    const work = flaky(1);
    const run = () => retry(({ signal }) => work(signal), { backoff: [1] });
    expect(await costOf(run)).toEqual({ timers: 1, controllers: 2, events: 2 });
  });
});
