import 'reflect-metadata';
import { afterEach, describe, expect, it } from '@jest/globals';
import { BadGatewayException } from '@nestjs/common';
import { DelayedError, RateLimitError, UnrecoverableError, WaitingChildrenError, WaitingError } from 'bullmq';
import * as kit from 'resistor-kit';
import { diagnose } from 'resistor-kit';
import { errorWith } from './kinds.js';

const wrapped = (cause, message = 'Wrapped') => new Error(message, { cause });
const http = (status, headers = {}, message?) => errorWith({ status, headers }, message);
const abort = (cause?) => errorWith({ name: 'AbortError', cause });
const duplicate = (message?) => errorWith({ code: '23505' }, message);

async function isRetried(failure, options = {}) {
  const { attempts } = await kit.tryRetry(() => Promise.reject(failure), {
    attempts: 2,
    delay: 0,
    ...options,
  });
  return attempts === 2;
}

/** After one outage, another failure opens the circuit, a success starts the count over, and nothing keeps it. */
async function circuitVerdict(error) {
  let reached = 0;
  const fail = (failure) => (reached++, Promise.reject(failure));
  const call = kit.wrap(fail, kit.CircuitBreaker({ consecutiveFailures: 2 }));
  for (const failure of [http(503), error, http(503), http(503)]) await call(failure).catch(() => {});
  return { 2: 'failure', 3: 'nothing', 4: 'success' }[reached];
}

describe('diagnose', () => {
  it('gives the kind, the status and the wait of a response', () => {
    const response = new Response(null, { status: 429, headers: { 'retry-after': '2' } });
    expect(diagnose(response)).toEqual({
      kind: 'rate-limited',
      transient: true,
      status: 429,
      retryAfterMs: 2000,
    });
  });

  it.each([
    ['a code outranks words', duplicate('rate limit'), 'invalid'],
    ["a cause's code outranks the words of its wrapper", wrapped(duplicate(), 'socket hang up'), 'invalid'],
    ['a status outranks words', http(404, {}, 'Rate limit rule 7 not found'), 'invalid'],
    ['words narrow a 403', http(403, {}, 'API rate limit exceeded'), 'rate-limited'],
    ['a mention does not narrow a 403', http(403, {}, 'You may not edit rate limits'), 'denied'],
    ['a wait narrows a 403', http(403, { 'retry-after': '1' }), 'rate-limited'],
    ['a wait narrows a 413', http(413, { 'retry-after': '1' }), 'rate-limited'],
    ['a wait leaves a 503 as it is', http(503, { 'retry-after': '1' }), 'unavailable'],
    [
      'the outermost error outranks its cause',
      new BadGatewayException('No', { cause: http(429) }),
      'unavailable',
    ],
    ['a wrapper that says nothing leaves it to its cause', wrapped(wrapped(http(401))), 'denied'],
    [
      'a connection wrapper leaves it to its cause',
      errorWith({ name: 'SequelizeConnectionError', original: { code: '28P01' } }),
      'denied',
    ],
    [
      'a transient member of a list outranks the others',
      new AggregateError([duplicate(), http(503)]),
      'unavailable',
    ],
    ['an abort outranks its status', errorWith({ name: 'AbortError', status: 500 }), 'aborted'],
    ["an abort outranks its wrapper's status", errorWith({ status: 500, cause: abort() }), 'aborted'],
    ['an abort for a timeout is an outage', abort(new DOMException('Late', 'TimeoutError')), 'unavailable'],
    [
      'a timeout that aborts is an outage',
      errorWith({ name: 'TimeoutError', cause: abort() }),
      'unavailable',
    ],
    [
      "a wrapper's signal tells why its cause aborted",
      errorWith({ cause: abort(), config: { signal: { reason: { name: 'TimeoutError' } } } }),
      'unavailable',
    ],
    ['a RangeError is a bug whatever caused it', new RangeError('No', { cause: http(503) }), 'bug'],
    ['a TypeError leaves it to its cause', new TypeError('No', { cause: http(503) }), 'unavailable'],
    ['the words of a TypeError say nothing', new TypeError("Cannot read 'rate-limit'"), 'bug'],
  ])('holds that %s', (_, error, kind) => expect(diagnose(error).kind).toBe(kind));

  it('finds no status in the value that a database quotes', () => {
    expect(diagnose(wrapped(duplicate('HTTP 503'), 'HTTP 503')).status).toBeUndefined();
    expect(diagnose(errorWith({ name: 'NotFoundError' }, 'HTTP 404')).status).toBe(404);
  });

  it('finds a refused certificate behind a connection error', () => {
    const error = errorWith({ name: 'APIConnectionError', cause: errorWith({ code: 'CERT_HAS_EXPIRED' }) });
    expect(diagnose(error)).toMatchObject({ kind: 'unavailable', transient: false });
  });

  it.each([
    [http(500, { 'x-should-retry': 'false' }), 'unavailable', false],
    [wrapped(http(409, { 'x-should-retry': 'true' })), 'invalid', true],
    [
      errorWith({ code: 14, details: '', metadata: new Map([['grpc-retry-pushback-ms', ['-1']]]) }),
      'unavailable',
      false,
    ],
    [
      Object.assign(http(200, { 'x-should-retry': 'false' }), { cause: { code: 'ECONNRESET' } }),
      'unavailable',
      true,
    ],
    [errorWith({ status: 404, cause: http(500, { 'x-should-retry': 'true' }) }), 'invalid', false],
  ])("lets the server's word on retrying set only `transient` (%#)", async (error, kind, transient) => {
    expect(diagnose(error)).toMatchObject({ kind, transient });
    expect(await isRetried(error)).toBe(transient);
  });
});

describe('the policies', () => {
  it.each([
    ['an outage', http(503), true, 'failure'],
    ['a 501', http(501), true, 'failure'],
    ['a 403 that is a rate limit', http(403, { 'retry-after': '0' }), true, 'failure'],
    ['a deadlock', errorWith({ code: '40P01' }), true, 'success'],
    ['a deadlock behind a TypeError', new TypeError('No', { cause: { code: '40P01' } }), true, 'success'],
    ['a duplicate key', duplicate(), true, 'success'],
    ['a wrong database password', errorWith({ code: '28P01' }), true, 'success'],
    ['a redirect', http(302), false, 'success'],
    ['a wrapped abort', wrapped(abort()), false, 'nothing'],
    ['a bug', new ReferenceError('No'), false, 'nothing'],
    ['an unknown error', new Error('No'), true, 'failure'],
    ['a NonRetryableError', new kit.NonRetryableError(), false, 'success'],
    ["BullMQ's UnrecoverableError", new UnrecoverableError('HTTP 503'), false, 'nothing'],
    ['a subclass of it', new (class Rejected extends UnrecoverableError {})(), false, 'nothing'],
    ["BullMQ's DelayedError", new DelayedError(), false, 'nothing'],
    ["BullMQ's WaitingChildrenError", new WaitingChildrenError(), false, 'nothing'],
    ["BullMQ's WaitingError", new WaitingError(), false, 'nothing'],
    ["BullMQ's RateLimitError", new RateLimitError(), false, 'nothing'],
    ["an SDK's RateLimitError", errorWith({ name: 'RateLimitError', status: 429 }), true, 'failure'],
  ])('agree on %s', async (_, error, retried, verdict) => {
    expect([await isRetried(error), await circuitVerdict(error)]).toEqual([retried, verdict]);
  });
});

describe('our own errors', () => {
  it.each([
    [new kit.TimeoutError('Late', { timeout: 1 }), 'unavailable', true],
    [new kit.ThrottledError('No'), 'refused', true],
    [new kit.QueueFullError('No'), 'refused', false],
    [new kit.CircuitOpenError('No'), 'refused', false],
    [new kit.CancelledError('No'), 'aborted', false],
    [new kit.ClosedError('No', { cause: new kit.TimeoutError('Late', { timeout: 1 }) }), 'aborted', false],
    [new kit.OptionsError('The rate limit is wrong'), 'bug', false],
    [new kit.NonRetryableError('No', { cause: http(401) }), 'denied', false],
  ])('%p is %s', (error, kind, transient) => expect(diagnose(error)).toMatchObject({ kind, transient }));

  it.each([kit.ThrottledError, kit.QueueFullError, kit.CircuitOpenError])(
    '%p hides its cause',
    async (Refusal) => {
      class Earlier extends Error {}
      const fields = {
        status: 503,
        code: 'ECONNRESET',
        headers: { 'retry-after': '9', 'ratelimit-limit': '9' },
      };
      const error = wrapped(
        new Refusal('No', { cause: Object.assign(new Earlier('socket hang up'), fields) }),
      );

      expect(diagnose(error)).toMatchObject({ kind: 'refused', status: undefined, retryAfterMs: undefined });
      const classifiers = [kit.isNetworkError, kit.isServerError, kit.isConnectionErrorMessage];
      expect(classifiers.filter((holds) => holds(error))).toEqual([]);
      expect(kit.rateLimitsOf(error)).toEqual([]);
      expect(await isRetried(error, { retryOn: [Earlier, 'ECONNRESET', 503] })).toBe(false);
      expect(await isRetried(error, { retryOn: Refusal })).toBe(true);
    },
  );
});

describe('diagnose.add', () => {
  class Declined extends Error {}
  const undos: (() => void)[] = [];
  const add = (rule) => undos[undos.push(diagnose.add(rule)) - 1]!;
  const teach = (answer) => add((error) => (error instanceof Declined ? answer : undefined));
  afterEach(() => undos.splice(0).forEach((undo) => undo()));

  it('teaches every policy, also of a wrapped error, until it is undone', async () => {
    const error = wrapped(new Declined());
    const answers = async () => [diagnose(error).kind, await isRetried(error), await circuitVerdict(error)];
    const undo = teach('invalid');
    expect(await answers()).toEqual(['invalid', false, 'success']);
    undo();
    expect(await answers()).toEqual(['unknown', true, 'failure']);
  });

  it('outranks the built-in rules, and older rules', async () => {
    const error = Object.assign(new Declined(), { status: 400, cause: abort() });
    teach('denied');
    teach('conflict');
    expect(diagnose(error)).toMatchObject({ kind: 'conflict', transient: true, status: 400 });
    expect(await isRetried(error)).toBe(true);
  });

  it.each([
    [{ retryAfterMs: 5 }, { kind: 'denied', transient: false, status: 401, retryAfterMs: 5 }],
    [{ transient: true }, { kind: 'denied', transient: true, status: 401 }],
    [{ status: 429 }, { kind: 'rate-limited', transient: true, status: 429 }],
    [
      { kind: 'unavailable', transient: false },
      { kind: 'unavailable', transient: false, status: 401 },
    ],
    [
      { kind: 'late', status: 5, retryAfterMs: NaN },
      { kind: 'denied', transient: false, status: 401 },
    ],
  ])('fills in what %j leaves out', (answer, diagnosis) => {
    teach(answer);
    const error = Object.assign(new Declined(), { status: 401 });
    expect(diagnose(error)).toEqual(diagnosis);
    expect([kit.statusOf(error), kit.isTransientError(error)]).toEqual([
      diagnosis.status,
      diagnosis.transient,
    ]);
  });

  it('is given thrown text as it is', () => {
    add((error) => (error === 'busy' ? 'conflict' : undefined));
    expect(diagnose('busy').kind).toBe('conflict');
  });

  it('goes on to the next rule after one that throws', () => {
    teach('denied');
    add((error) => error.body.reason);
    expect(diagnose(new Declined()).kind).toBe('denied');
  });

  it('gives the built-in answer to a rule that asks', () => {
    add((error) => (diagnose(error).status === 409 ? 'conflict' : undefined));
    expect(diagnose(http(409)).kind).toBe('conflict');
  });

  it('removes one copy of a rule that was added twice, however often it is undone', () => {
    const rule = () => 'denied';
    const undo = add(rule);
    add(rule);
    undo();
    undo();
    expect(diagnose(new Error()).kind).toBe('denied');
  });

  it.each(['invalid', undefined, async () => 'invalid'])('refuses %p as a rule', (rule) => {
    expect(() => add(rule)).toThrow(/^diagnose\.add: rule must be a function that is not async/);
  });
});
