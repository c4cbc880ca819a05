import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  CancelledError,
  CircuitBreaker,
  CircuitOpenError,
  ClosedError,
  configure,
  events,
  Fallback,
  NonRetryableError,
  OptionsError,
  QueueFullError,
  ResilienceError,
  Retry,
  Throttle,
  ThrottledError,
  Timeout,
  TimeoutError,
  wrap,
} from 'resistor-kit';
import { advance, settle, useFakeTime } from '../support/time.js';
import { fail, heard, listen, logged, never, refusal } from './fixtures.js';

beforeEach(useFakeTime);

const emitFallback = wrap(fail, Fallback({ value: 'spare' }));

describe('events', () => {
  it('tell the story of a call, in order, under its name', async () => {
    const story = heard('timeout', 'retry', 'throttled', 'recovered', 'rejected');
    let calls = 0;
    class Billing {
      @Retry({ delay: 20, jitter: 0 }) @Throttle(100) @Timeout(10) async charge() {
        if (++calls === 1) await never();
      }
    }
    await settle(new Billing().charge());
    const name = 'Billing.charge';
    expect(story).toEqual([
      { type: 'timeout', name, timeout: 10 },
      { type: 'retry', name, attempt: 1, delay: 20, error: expect.any(TimeoutError) },
      { type: 'throttled', name, waited: 70 },
      { type: 'recovered', name, attempts: 2 },
    ]);
  });

  it('tell of an outage', async () => {
    const story = heard('circuit.opened', 'refused', 'rejected', 'fallback');
    const breaker = CircuitBreaker({ consecutiveFailures: 1 });
    await wrap(fail, Fallback({ value: 0 }), Retry({ delay: 0 }), breaker)();
    const [name, error] = ['fail', expect.any(CircuitOpenError)];
    expect(story).toEqual([
      { type: 'circuit.opened', name, key: undefined },
      { type: 'refused', name, error },
      { type: 'rejected', name, attempts: 2, error, errors: [new Error('down'), error] },
      { type: 'fallback', name, error },
    ]);
  });
});

describe('a listener', () => {
  it('hears in the order of subscription, until it unsubscribes', async () => {
    const order: string[] = [];
    const stop = events.on('fallback', () => order.push('first'));
    listen('fallback', () => order.push('second'));
    await emitFallback();
    stop();
    stop();
    await emitFallback();
    expect(order).toEqual(['first', 'second', 'second']);
  });

  it('given to once hears one event, even when two come together', async () => {
    const listener = jest.fn();
    events.once('fallback', listener);
    await Promise.all([emitFallback(), emitFallback()]);
    expect(listener).toHaveBeenCalledTimes(1);
  });

  it('is taken off by off, for that type alone', async () => {
    const [leaving, staying] = [jest.fn(), jest.fn()];
    events.on('fallback', leaving);
    events.once('fallback', leaving);
    listen('fallback', staying);
    events.off('fallback', leaving);
    events.off('retry', staying);
    await emitFallback();
    expect([leaving, staying].map(({ mock }) => mock.calls.length)).toEqual([0, 1]);
  });

  it('that is added or removed during an event does not hear it', async () => {
    const [added, removed] = [jest.fn(), jest.fn()];
    events.once('fallback', () => {
      listen('fallback', added);
      events.off('fallback', removed);
    });
    listen('fallback', removed);
    await emitFallback();
    expect([added, removed].map(({ mock }) => mock.calls.length)).toEqual([0, 0]);
  });

  it('that throws or rejects is logged and changes nothing', async () => {
    const lines = logged();
    listen('fallback', () => {
      throw new Error('bug');
    });
    listen('fallback', fail);
    const later = heard('fallback');
    expect(await emitFallback()).toBe('spare');
    await advance();
    expect(later).toHaveLength(1);
    expect(lines).toEqual([
      "A listener for 'fallback' failed: bug",
      "A listener for 'fallback' failed: down",
    ]);
  });

  it('must be a function, for a type that is text', async () => {
    expect(await refusal(() => events.on('retry', undefined as any))).toBe(
      'The listener must be a function, got undefined',
    );
    expect(await refusal(() => events.once(5 as any, () => {}))).toBe(
      'The event type must be text that is not empty, got 5',
    );
  });
});

describe('the log', () => {
  async function failUnheard(failure) {
    wrap(function save(): void {
      throw failure;
    }, Timeout())();
    await advance();
  }

  it.each([
    ['text as it is', 'full', 'save failed: full'],
    ['null', null, 'save failed: null'],
    ['no cause for undefined', undefined, 'save failed'],
    [
      'nothing of an object, which may be a record',
      { card: 4242 },
      'save failed: a value that is not an error',
    ],
    ['one line', new Error('a\nb\u2028\u001b[0m'), 'save failed: a\\u000ab\\u2028\\u001b[0m'],
    ['500 characters of a message', new Error('x'.repeat(501)), `save failed: ${'x'.repeat(500)}`],
  ])('shows %s', async (_name, failure, line) => {
    const lines = logged();
    await failUnheard(failure);
    expect(lines).toEqual([line]);
  });

  it('is the console unless it is switched off', async () => {
    const error = jest.spyOn(console, 'error').mockImplementation(() => {});
    await failUnheard('first');
    configure({ logger: false });
    await failUnheard('second');
    expect(error.mock.calls).toEqual([['[resistor-kit] save failed: first']]);
  });

  it.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', fail],
  ])('changes no outcome when the logger %s', async (_name, write) => {
    const error = jest.fn(write);
    configure({ logger: { error } });
    listen('fallback', () => JSON.parse('{'));
    expect(await emitFallback()).toBe('spare');
    expect(error).toHaveBeenCalledTimes(1);
  });
});

describe('our errors', () => {
  it.each([
    [new TimeoutError('', { timeout: 1 }), 'TimeoutError', 'TIMEOUT'],
    [new ThrottledError(''), 'ThrottledError', 'THROTTLED'],
    [new CircuitOpenError(''), 'CircuitOpenError', 'CIRCUIT_OPEN'],
    [new QueueFullError(''), 'QueueFullError', 'QUEUE_FULL'],
    [new CancelledError(''), 'CancelledError', 'CANCELLED'],
    [new ClosedError(''), 'ClosedError', 'CLOSED'],
    [new OptionsError(''), 'OptionsError', 'OPTIONS'],
    [new NonRetryableError(), 'NonRetryableError', 'NON_RETRYABLE'],
  ])('have a name and a stable code (%#)', (error, name, code) => {
    expect(error).toBeInstanceOf(ResilienceError);
    expect([error.name, error.code, 'retryAfterMs' in error]).toEqual([name, code, false]);
  });
});
