import { setImmediate } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import * as kit from 'resistor-kit';
import { failureOf, never } from '../support/flaky.js';

const {
  Bulkhead,
  CircuitBreaker,
  Coalesce,
  Debounce,
  Fallback,
  Hedge,
  Retry,
  Signal,
  Throttle,
  Timeout,
  wrap,
} = kit;

async function stackSeenBy(call) {
  async function placeOrder() {
    await call(new AbortController().signal);
  }
  return (await failureOf(placeOrder())).stack;
}

async function query() {
  await setImmediate();
  throw new Error('no rows');
}

describe("the stack of a method's failure names the caller", () => {
  it.each([
    ['@Retry', [Retry(1)]],
    ['@Retry, in a later attempt', [Retry({ attempts: 2, delay: 0 })]],
    ['@Timeout', [Timeout('1m')]],
    ['@CircuitBreaker', [CircuitBreaker()]],
    ['@Throttle', [Throttle(1)]],
    ['@Bulkhead', [Bulkhead(1)]],
    ['@Hedge', [Hedge('1m')]],
    ['@Coalesce', [Coalesce({ key: () => 1 })]],
    ['@Debounce', [Debounce(1)]],
    ['@Fallback', [Fallback({ value: 1, when: () => false })]],
    ['a signal', [Signal(0), Retry(1)]],
    ['a stack', [Retry(1), CircuitBreaker(), Bulkhead(1), Timeout('1m')]],
  ])('under %s', async (_name, decorators) => {
    expect(await stackSeenBy(wrap(query, ...decorators))).toContain('placeOrder');
  });
});

describe('the stack of a TimeoutError names the caller', () => {
  it.each([
    ['@Timeout', wrap(never, Timeout(5))],
    ["a retry's timeout", wrap(never, Retry({ attempts: 1, timeout: 5 }))],
    ["a retry's deadline", wrap(never, Retry({ deadline: 5 }))],
    ['withContext', () => kit.withContext({ timeout: 5 }, never)],
  ])('under %s', async (_name, call) => {
    expect(await stackSeenBy(call)).toContain('placeOrder');
  });
});
