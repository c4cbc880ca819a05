// Time is counted in the reads that a value sees, and in the text that reaches a regular expression.

import { describe, expect, it, jest } from '@jest/globals';
import fc from 'fast-check';
import * as kit from 'resistor-kit';
import { diagnose } from 'resistor-kit';

const SEED = 20_261_224;
const KINDS = 'unavailable rate-limited conflict invalid denied aborted refused bug unknown'.split(' ');
const FIELDS = (
  'cause errors lastError original driverError meta detail raw response request headers responseHeaders metadata get ' +
  'getMap getStatus status statusCode code errno name message type reason details errorLabels constructor config ' +
  'signal $retryable retryAfterMs retry-after ratelimit x-ratelimit-reset-tokens x-should-retry'
).split(' ');
const HUGE = ['a', ' ', '9', 'http://', 'exceeded ', '"a";', 'Error: '].map((text) =>
  text.repeat(1e7 / text.length),
);

const fail = () => {
  throw new Error('Not readable');
};

function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

/** Every field, every prototype and every call gives another of these. */
function endless(onRead = () => {}) {
  const next = () => (onRead(), endless(onRead));
  const get = (_, key) => (key === 'get' ? next : next());
  return new Proxy({}, { get, getPrototypeOf: next, has: () => true });
}

const AWKWARD = [
  revoked,
  endless,
  () => fail,
  () => Symbol('value'),
  () => new Array(2 ** 32 - 1),
  () => new Proxy({}, { get: fail, has: fail, ownKeys: fail, getPrototypeOf: fail }),
  () => ({ get: () => '1', [Symbol.iterator]: () => ({ next: () => ({ value: ['name', '1'] }) }) }),
  ...HUGE.map((text) => () => text),
];

/** Up to six errors whose fields hold one another, getters that throw, or anything else. */
const graphs = fc.array(
  fc.dictionary(
    fc.constantFrom(...FIELDS),
    fc.oneof(
      fc.record({ node: fc.nat(5), inList: fc.boolean() }),
      fc.record({ awkward: fc.nat(AWKWARD.length - 1) }),
      fc.record({ value: fc.constantFrom(403, 429, 503, -1, NaN, 'AbortError', 'ECONNRESET', '40001', '7') }),
      fc.record({
        value: fc.anything({ withBigInt: true, withMap: true, withNullPrototype: true, maxDepth: 1 }),
      }),
      fc.constant({ throws: true }),
    ),
  ),
  { minLength: 1, maxLength: 6 },
);

function build(graph) {
  const nodes = graph.map(() => new Error());
  const valueOf = ({ node, inList, awkward, value }) => {
    if (node === undefined) return awkward === undefined ? value : AWKWARD[awkward]!();
    return inList ? nodes : nodes[node % nodes.length];
  };
  graph.forEach((fields, index) => {
    for (const [name, field] of Object.entries<any>(fields)) {
      Object.defineProperty(
        nodes[index],
        name,
        field.throws ? { get: fail } : { value: valueOf(field), enumerable: true },
      );
    }
  });
  return nodes[0];
}

function expectWellFormed(value) {
  const { kind, transient, status, retryAfterMs } = diagnose(value);
  expect(KINDS).toContain(kind);
  expect(transient).toBe(kit.isTransientError(value));
  expect(status === undefined || (status >= 200 && status <= 599)).toBe(true);
  expect(retryAfterMs === undefined || retryAfterMs >= 0).toBe(true);
  for (const holds of [
    kit.isNetworkError,
    kit.isServerError,
    kit.isRateLimitError,
    kit.isConnectionErrorMessage,
  ]) {
    expect(typeof holds(value)).toBe('boolean');
  }
  for (const { limit, remaining, resetMs } of kit.rateLimitsOf(value)) {
    expect([limit, remaining, resetMs].every((amount = 0) => amount >= 0 && amount < Infinity)).toBe(true);
  }
}

describe('diagnose', () => {
  it('gives a well-formed answer for any graph of errors', () => {
    fc.assert(
      fc.property(graphs, (graph) => expectWellFormed(build(graph))),
      { seed: SEED, numRuns: 500 },
    );
  });

  it('gives a well-formed answer for any other value', () => {
    fc.assert(fc.property(fc.anything(), expectWellFormed), { seed: SEED, numRuns: 200 });
    for (const make of AWKWARD) expectWellFormed(make());
  });

  it('reads a bounded part of a value that has no end', () => {
    let reads = 0;
    diagnose(endless(() => void reads++));
    expect(reads).toBeGreaterThan(0);
    expect(reads).toBeLessThan(500_000);
  });

  it('searches a bounded part of 10 MB of text, in whichever field', () => {
    const searches = jest.spyOn(RegExp.prototype, 'exec');
    for (const text of HUGE) {
      const headers = Object.fromEntries(FIELDS.map((name) => [name, text]));
      for (const status of [undefined, 403]) diagnose({ ...headers, headers, status, $retryable: {} });
    }
    const longest = searches.mock.calls.reduce((most, [text]) => Math.max(most, String(text).length), 0);
    expect(longest).toBeGreaterThan(0);
    expect(longest).toBeLessThan(5000);
  });

  it('reads both ends of a long message', () => {
    expect(diagnose(new Error(`socket hang up ${HUGE[0]}`)).kind).toBe('unavailable');
    expect(diagnose(new Error(`${HUGE[0]} rate limit`)).kind).toBe('rate-limited');
  });
});
