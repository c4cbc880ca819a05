import { describe, expect, it, jest } from '@jest/globals';
import { of } from 'rxjs';
import { CircuitBreaker, configure, Fallback, Retry, Throttle, Timeout, UsePolicy, wrap } from 'resistor-kit';
import { advance, useFakeTime } from '../support/time.js';

function warningsUnder(options) {
  const lines: string[] = [];
  configure({
    logger: { error: (line) => lines.push(`error ${line}`), warn: (line) => lines.push(line) },
    ...options,
  });
  return lines;
}

async function load(_key?: string) {
  throw new Error('down\nforged');
}

describe('logEvents', () => {
  const fail = () =>
    wrap(
      load,
      CircuitBreaker({ consecutiveFailures: 1, key: (key) => key }),
      Retry({ attempts: 2, delay: 0 }),
    )('secret').catch(() => {});
  const retried = 'load: retry (attempt 1, delay 0): down\\u000aforged';

  it.each([
    [undefined, ['load: circuit.opened']],
    [false, []],
    [['retry'], [retried]],
    ['true', [retried, 'load: rejected (attempts 2): down\\u000aforged', 'load: circuit.opened']],
  ])('%j', async (logEvents, expected) => {
    const lines = warningsUnder({ logEvents });
    await fail();
    expect(lines).toEqual(expected);
  });

  it('writes nothing to a logger with no warn, and a circuit to the console only when asked', async () => {
    const error = jest.fn();
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    for (const options of [
      { logEvents: true, logger: { error } },
      {},
      { logEvents: ['circuit.opened' as const] },
    ]) {
      configure(options);
      await fail();
    }
    expect(error).not.toHaveBeenCalled();
    expect(warn.mock.calls).toEqual([['[resistor-kit] load: circuit.opened']]);
  });

  it('hears an event that is made only for a listener', async () => {
    useFakeTime();
    const lines = warningsUnder({ logEvents: ['throttled'] });
    const call = wrap(async function send() {}, Throttle(100));
    void Promise.all([call(), call()]);
    await advance(100);
    expect(lines).toEqual(['send: throttled (waited 100)']);
  });

  it('sums up a flood, and starts again', async () => {
    useFakeTime();
    const lines = warningsUnder({ logEvents: true });
    const call = wrap(
      load,
      Fallback(() => {}),
    );
    for (let count = 0; count < 1000; count++) await call();
    expect(lines).toHaveLength(5);
    await advance(10_000);
    expect(lines.splice(0).slice(5)).toEqual(['load: fallback, and 995 more within 10 s']);
    await call();
    expect(lines).toHaveLength(1);
  });

  it('sums up a flood from ever new names', async () => {
    useFakeTime();
    const lines = warningsUnder({ logEvents: true });
    for (let count = 0; count < 300; count++) {
      const named = Object.defineProperty(() => load(), 'name', { value: `load${count}` });
      await wrap(
        named,
        Fallback(() => {}),
      )();
    }
    await advance(10_000);
    expect([lines.length, lines.at(-1)]).toEqual([106, 'Others: fallback, and 195 more within 10 s']);
  });

  it.each([5, 'retry', [1]])('refuses %j', (logEvents: any) => {
    expect(() => configure({ logEvents })).toThrow(/^configure: logEvents(\[0\])? must be/);
  });
});

describe('a warning is logged once', () => {
  const policies = { api: { retry: 2, hedge: false } };

  it('for a decorator whose named policy lacks its section', async () => {
    const lines = warningsUnder({ policies });
    const call = wrap(
      async function send() {},
      Timeout({ policy: 'api' }),
      Retry({ policy: 'api' }),
      UsePolicy('api'),
    );
    await Promise.all([call(), call()]);
    expect(lines).toEqual([
      expect.stringMatching(/^send: the policy "api" has no timeout section.*add timeout/),
    ]);
  });

  it('for a limit that is written but undefined, unless another layer gives one', async () => {
    const lines = warningsUnder({
      policies: { unset: { throttle: { limit: undefined } }, set: { throttle: { limit: 5 } } },
    });
    await wrap(async function own() {}, Throttle({ limit: undefined }))();
    await wrap(async function named() {}, UsePolicy('unset'))();
    await wrap(async function given() {}, Throttle({ policy: 'set', limit: undefined }))();
    const limits = { requests: { limit: 5, interval: '1s' }, tokens: undefined };
    await wrap(async function several() {}, Throttle({ limits }))();
    await wrap(async function leftOut() {}, Throttle({ interval: '1s' }))();
    expect(lines.map((line) => line.split(',')[0])).toEqual([
      'own: throttle.limit is undefined',
      'named: throttle.limit is undefined',
      'several: throttle.limits.tokens is undefined',
    ]);
  });

  it('for an async method that resolves with an Observable, which its caller still gets', async () => {
    const lines = warningsUnder({});
    const stream = of(1);
    const watch = wrap(async function watch() {
      return stream;
    }, Retry());
    expect(await Promise.all([watch(), watch()])).toEqual([stream, stream]);
    await wrap(async () => ({ subscribe() {} }), Retry())();
    expect(lines).toEqual([expect.stringMatching(/^watch resolves with an Observable.*firstValueFrom/)]);
  });
});
