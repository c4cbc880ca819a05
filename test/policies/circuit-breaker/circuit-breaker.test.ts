import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  CircuitBreaker,
  CircuitOpenError,
  configure,
  controls,
  NonRetryableError,
  OptionsError,
  Retry,
  Signal,
  snapshot,
  ThrottledError,
  Timeout,
} from 'resistor-kit';
import { advance, liveTimers, settle, useFakeTime, watch } from '../../support/time.js';
import { byKey, guarded, heard, httpError, times } from '../limits.js';

beforeEach(useFakeTime);

const down = httpError(503);
const never = new Promise(() => {});
const quietly = (promise: Promise<any>) => promise.catch((error) => error);

/** Makes a call for each letter: `x` fails, and `.` succeeds. */
async function play(call, outcomes: string) {
  for (const outcome of outcomes) await quietly(call({ fails: outcome === 'x' && down }));
}

/** A circuit that has just turned half-open. */
async function halfOpen(options = {}, ...above) {
  const subject = guarded(...above, CircuitBreaker({ consecutiveFailures: 1, openFor: 1000, ...options }));
  await play(subject.call, 'x');
  await advance(1000);
  return subject;
}

describe('opening', () => {
  it.each<[object, string]>([
    [{}, 'xxxxxxxxxx'],
    [{}, 'xxxxx.....'],
    [{}, '.'.repeat(40) + 'x'.repeat(10)],
    [{ window: 4 }, '...x...xx'],
    [{ window: 4, failureRate: '0.75' }, 'xx...xxx'],
    [{ minimumCalls: 2 }, '.x'],
    [{ failureRate: 1, window: 3 }, 'xx.xxx'],
    [{ consecutiveFailures: 3 }, 'xx.xx.xx.xx.xxx'],
    [{ consecutiveFailures: 3, failureRate: 0.5, window: 4 }, 'x.x.'],
    [{ consecutiveFailures: 2, failureRate: 0.9 }, '.xx'],
  ])('with %j comes at the last call of %s', async (options, outcomes) => {
    const { call } = guarded(CircuitBreaker(options));
    await play(call, outcomes.slice(0, -1));
    expect(controls(call).state).toBe('closed');
    await play(call, outcomes.slice(-1));
    expect(controls(call).state).toBe('open');
  });

  it('refuses for 30 s, says when to come back, and holds no timer', async () => {
    const seen = heard('refused');
    const { call, starts } = guarded(CircuitBreaker({ consecutiveFailures: 1 }));
    await expect(call({ fails: down })).rejects.toBe(down);
    await advance(29_999);
    const error = await quietly(call());
    expect(error).toBeInstanceOf(CircuitOpenError);
    expect(error).toMatchObject({
      code: 'CIRCUIT_OPEN',
      message: 'work: the circuit is open',
      retryAfterMs: 1,
    });
    expect([seen, liveTimers()]).toEqual([[{ type: 'refused', name: 'work', error }], []]);
    await advance(1);
    await call();
    expect(starts).toEqual([0, 30_000]);
  });

  it('stops a retry above it', async () => {
    const { call, starts } = guarded(
      Retry({ attempts: 5, delay: 0 }),
      CircuitBreaker({ consecutiveFailures: 2 }),
    );
    await expect(settle(call({ fails: down }))).rejects.toThrow(CircuitOpenError);
    expect(starts).toHaveLength(2);
  });

  it('takes no verdict from a call that began before the last change', async () => {
    const { call } = guarded(CircuitBreaker({ consecutiveFailures: 1, openFor: 100 }));
    watch(call({ takes: 150 }));
    watch(call({ takes: 200, fails: down }));
    await play(call, 'x');
    await advance(100);
    expect(controls(call).state).toBe('half-open');
    await advance(50);
    expect(controls(call).state).toBe('half-open');
    await call();
    await advance(50);
    expect(controls(call).state).toBe('closed');
  });
});

describe('what counts', () => {
  it.each<[string, object, unknown, string]>([
    ['a plain error', {}, new Error('broken'), 'open'],
    ['a 429', {}, httpError(429), 'open'],
    ['a 404', {}, httpError(404), 'closed'],
    ['a bug', {}, new ReferenceError('x is not defined'), 'closed'],
    ['a failure in failOn', { failOn: 404 }, httpError(404), 'open'],
    ['a failure outside failOn', { failOn: 404 }, down, 'closed'],
    ['a failure in except', { failOn: Error, except: [503] }, down, 'closed'],
    ['an async yes from failOn', { failOn: async () => true }, httpError(404), 'open'],
    ['an async no from failOn', { failOn: async () => false }, down, 'closed'],
    ['an async no from except', { except: async () => false }, down, 'open'],
  ])('after %s the circuit is as it should be', async (_, options, fails, state) => {
    const { call } = guarded(CircuitBreaker({ consecutiveFailures: 1, ...options }));
    await expect(call({ fails })).rejects.toBe(fails);
    expect(controls(call).state).toBe(state);
  });

  it.each([
    ['a 404 as an answer', httpError(404), 'closed'],
    ['a NonRetryableError as an answer', new NonRetryableError(), 'closed'],
    ['a refusal of our own as nothing', new ThrottledError('over'), 'open'],
  ])('takes %s', async (_, fails, state) => {
    const { call } = guarded(CircuitBreaker({ consecutiveFailures: 2 }));
    for (const failure of [down, fails, down]) await quietly(call({ fails: failure }));
    expect(controls(call).state).toBe(state);
  });

  it('asks failOn with the instance as this, the error and the call', async () => {
    const failOn = jest.fn((_error: unknown, _call: unknown) => true);
    class Api {
      @CircuitBreaker({ failOn })
      async get(_id: number) {
        throw down;
      }
    }
    const api = new Api();
    await quietly(api.get(7));
    expect(failOn.mock.contexts[0]).toBe(api);
    expect(failOn.mock.calls).toEqual([[down, expect.objectContaining({ name: 'Api.get', args: [7] })]]);
  });

  it.each([
    [99, 'closed'],
    [100, 'open'],
  ])(
    'returns the result of a call of %d ms under a slowCall of 100, and is then %s',
    async (takes, state) => {
      const { call } = guarded(CircuitBreaker({ consecutiveFailures: 1, slowCall: 100 }));
      await advance(500);
      expect(await settle(call({ id: 'done', takes }))).toBe('done');
      expect(controls(call).state).toBe(state);
    },
  );

  it.each(['above', 'below'])('counts a timeout %s it, though the work never ends', async (place) => {
    const stack = [Timeout(10), CircuitBreaker({ consecutiveFailures: 1 })];
    const { call } = guarded(...(place === 'above' ? stack : stack.reverse()));
    await settle(quietly(call({ until: never })));
    expect(controls(call).state).toBe('open');
  });

  it("does not count the caller's abort, or the failure that follows it", async () => {
    const { call } = guarded(Signal(1), CircuitBreaker({ consecutiveFailures: 1 }));
    const controller = new AbortController();
    watch(call({ takes: 10, fails: down }, controller.signal));
    controller.abort(new Error('gone'));
    await advance(10);
    expect(controls(call).state).toBe('closed');
  });

  it('does not count a slow call that its caller aborts', async () => {
    const { call } = guarded(Signal(1), CircuitBreaker({ consecutiveFailures: 1, slowCall: 10 }));
    const controller = new AbortController();
    watch(call({ until: never }, controller.signal));
    await advance(20);
    controller.abort();
    expect(controls(call).state).toBe('closed');
  });

  it('asks failOn once for a call that times out and then fails', async () => {
    const failOn = jest.fn(() => true);
    const { call } = guarded(Timeout(10), CircuitBreaker({ failOn }));
    watch(call({ takes: 20, fails: down }));
    await advance(20);
    expect(failOn).toHaveBeenCalledTimes(1);
  });

  it('logs a fault in failOn when the caller has timed out already', async () => {
    const logger = { error: jest.fn() };
    configure({ logger });
    const failOn = () => {
      throw new Error('typo');
    };
    await settle(quietly(guarded(Timeout(10), CircuitBreaker({ failOn })).call({ until: never })));
    expect(logger.error.mock.calls).toEqual([["work: the circuit's failOn or except failed: typo"]]);
  });
});

describe('probing', () => {
  it('lets only the probes pass out of 100 calls, and closes when all have succeeded', async () => {
    const { call, starts } = await halfOpen({ probes: 3 });
    const calls = times(100, (index) => watch(call({ takes: 10 * (index + 1) })));
    await advance(20);
    expect(calls.filter(({ error }) => error instanceof CircuitOpenError)).toHaveLength(97);
    expect(calls[99]!.error.retryAfterMs).toBeUndefined();
    await expect(call()).rejects.toThrow(CircuitOpenError);
    expect([controls(call).state, starts.length]).toEqual(['half-open', 4]);
    await advance(10);
    expect(controls(call).state).toBe('closed');
  });

  it('opens again for the whole time when one fails, and reports each change', async () => {
    const seen = heard('circuit.opened', 'circuit.half-opened', 'circuit.closed');
    const { call } = await halfOpen({ probes: 2 });
    await play(call, '.x');
    expect(await quietly(call())).toMatchObject({ retryAfterMs: 1000 });
    await advance(1000);
    await play(call, '..');
    const changes = ['opened', 'half-opened', 'opened', 'half-opened', 'closed'];
    expect(seen).toEqual(
      changes.map((change) => ({ type: `circuit.${change}`, name: 'work', key: undefined })),
    );
  });

  it('forgets the old failures on closing', async () => {
    const { call } = guarded(CircuitBreaker({ consecutiveFailures: 2, openFor: 10 }));
    await play(call, 'xx');
    await advance(10);
    await play(call, '.x');
    expect(controls(call).state).toBe('closed');
  });

  it('gives the place of an aborted probe to the next call', async () => {
    const { call } = await halfOpen({}, Signal(1));
    const controller = new AbortController();
    watch(call({ until: never }, controller.signal));
    controller.abort();
    expect(controls(call).state).toBe('half-open');
    await call();
    expect(controls(call).state).toBe('closed');
  });

  it('gives the place of an aborted probe back once, though its work ends later', async () => {
    const { call, ran } = await halfOpen({}, Signal(1));
    const controller = new AbortController();
    watch(call({ id: 'aborted', takes: 10 }, controller.signal));
    controller.abort();
    watch(call({ id: 'probe', until: never }));
    await advance(10);
    await expect(call({ id: 'late' })).rejects.toThrow(CircuitOpenError);
    expect([ran.slice(1), controls(call).state]).toEqual([['aborted', 'probe'], 'half-open']);
  });

  it('closes on a probe that throws NonRetryableError, since the dependency answered', async () => {
    const { call } = await halfOpen();
    await quietly(call({ fails: new NonRetryableError('declined') }));
    expect(controls(call).state).toBe('closed');
  });

  it('closes on a probe whose failure failOn ignores', async () => {
    const { call } = await halfOpen({ failOn: 503 });
    await quietly(call({ fails: httpError(500) }));
    expect(controls(call).state).toBe('closed');
  });

  it('rejects with the fault of a failOn that throws, and frees the probe', async () => {
    const typo = new Error('typo');
    const { call } = await halfOpen({
      failOn: (error) => {
        if (error === down) return true;
        throw typo;
      },
    });
    await expect(call({ fails: new Error('other') })).rejects.toBe(typo);
    expect(await call({ id: 'next' })).toBe('next');
  });

  it('writes off a probe that has not ended after openFor', async () => {
    const { call } = await halfOpen();
    void call({ until: never });
    await advance(999);
    await expect(call()).rejects.toThrow(CircuitOpenError);
    await advance(1);
    await call();
    expect(controls(call).state).toBe('closed');
  });
});

describe('controls, keys and sharing', () => {
  it('stays open from forceOpen until reset, however long its key is unused', async () => {
    const seen = heard('circuit.opened', 'circuit.closed');
    const { call } = guarded(CircuitBreaker({ key: byKey }));
    times(2, () => controls(call, 'a').forceOpen());
    await advance(600_000);
    const error = await quietly(call({ key: 'a' }));
    expect([error.code, error.retryAfterMs]).toEqual(['CIRCUIT_OPEN', undefined]);
    await call({ key: 'b' });
    expect(snapshot().circuits).toEqual([
      { name: 'work', key: 'a', state: 'open' },
      { name: 'work', key: 'b', state: 'closed' },
    ]);
    controls(call).reset();
    await call({ key: 'a' });
    expect(seen).toEqual(
      ['circuit.opened', 'circuit.closed'].map((type) => ({ type, name: 'work', key: 'a' })),
    );
  });

  it.each([
    [30_000, 95_000],
    [Infinity, 65_000],
  ])('with an openFor of %d forgets an unused key after %d ms', async (openFor, after) => {
    const { call } = guarded(CircuitBreaker({ key: byKey, openFor }));
    await call({ key: 'a' });
    await advance(after - 1);
    expect(snapshot().circuits).toHaveLength(1);
    await advance(1);
    expect(snapshot().circuits).toEqual([]);
  });

  it('forgets an unused key whose circuit failures have opened', async () => {
    const { call } = guarded(CircuitBreaker({ consecutiveFailures: 1, openFor: 1000, key: byKey }));
    await quietly(call({ key: 'a', fails: down }));
    await advance(70_000);
    expect(snapshot().circuits).toEqual([]);
  });

  it('keeps a key that is used, or whose call still runs', async () => {
    const { call } = guarded(CircuitBreaker({ key: byKey, consecutiveFailures: 2 }));
    void call({ key: 'running', until: never });
    await call({ key: 'used' });
    await advance(60_000);
    await call({ key: 'used' });
    await advance(60_000);
    expect(snapshot().circuits.map(({ key }) => key)).toEqual(['running', 'used']);
  });

  it('gives two subclasses a circuit each, which their instances share', async () => {
    class Client {
      @CircuitBreaker({ consecutiveFailures: 1 })
      async get() {
        throw down;
      }
    }
    class Orders extends Client {}
    class Users extends Client {}
    await quietly(new Orders().get());
    expect([controls(new Orders(), 'get').state, controls(new Users(), 'get').state]).toEqual([
      'open',
      'closed',
    ]);
  });

  it('is one circuit for the methods that name a policy', async () => {
    configure({ policies: { bank: { circuitBreaker: { consecutiveFailures: 2 } } } });
    const methods = times(2, () => guarded(CircuitBreaker({ policy: 'bank' })));
    for (const { call } of methods) await play(call, 'x');
    expect(snapshot().circuits).toEqual([{ name: 'bank', key: undefined, state: 'open' }]);
    await expect(guarded(CircuitBreaker({ policy: 'bank', probes: 2 })).call()).rejects.toThrow(
      'shares the policy "bank"',
    );
  });
});

it.each<[object, string]>([
  [
    { failureRate: 0 },
    'failureRate must be above 0, got 0: to open at the first failure, set consecutiveFailures to 1',
  ],
  [{ failureRate: 50 }, 'failureRate must be a number from 0 to 1, got 50'],
  [{ window: 100_001 }, 'window must be a whole number from 1 to 100000, got 100001'],
  [{ minimumCalls: 21 }, 'minimumCalls must be at most the window of 20, got 21'],
  [{ probes: 0 }, 'probes must be a whole number from 1 to 100000, got 0'],
  [
    { consecutiveFailures: 3, window: 5 },
    'window has no effect with consecutiveFailures alone: set failureRate too, or remove it',
  ],
  [
    { consecutiveFailures: 3, minimumCalls: 5 },
    'minimumCalls has no effect with consecutiveFailures alone: set failureRate too, or remove it',
  ],
])('refuses the options %j', async (options, message) => {
  await expect(guarded(CircuitBreaker(options)).call()).rejects.toEqual(
    new OptionsError(`work: circuitBreaker.${message}`),
  );
});
