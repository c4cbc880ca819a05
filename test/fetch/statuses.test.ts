import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { createFetch, diagnose } from 'resistor-kit';
import { settle, sleep, useFakeTime } from '../support/time.js';
import { ORDERS } from './stand-in.js';

beforeEach(useFakeTime);

const keyed = { method: 'POST', body: '{}', headers: { 'idempotency-key': 'k1' } };

/** A fetch that gives these answers in turn, and the last from then on. A status of 0 is a lost connection. */
function answering(...answers: { status: number; headers?: any; after?: number }[]) {
  const fetch = jest.fn(async () => {
    const { status, headers, after = 0 } = answers[Math.min(fetch.mock.calls.length, answers.length) - 1]!;
    await sleep(after);
    if (status === 0) throw Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET' });
    return new Response(null, { status, headers });
  });
  return fetch;
}

async function outcome(options, answers, init = {}) {
  const fetch = answering(...answers);
  const { status } = await settle(createFetch({ fetch, ...options })(ORDERS, init));
  const at = performance.now();
  await jest.runAllTimersAsync();
  return { status, at, sent: fetch.mock.calls.length };
}

const WAIT = { 'retry-after': '1' };
const SPENT = { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset-after': '1' };

describe.each([
  { status: 425 },
  { status: 507 },
  { status: 529 },
  { status: 403, headers: WAIT },
  { status: 403, headers: SPENT },
  { status: 413, headers: WAIT },
  { status: 400, headers: { 'x-should-retry': 'true' } },
])('the transient response %j', (answer) => {
  it('is retried, but not for a POST', async () => {
    expect(await outcome({}, [answer, { status: 200 }])).toMatchObject({ status: 200 });
    expect(await outcome({}, [answer], { method: 'POST' })).toMatchObject({ sent: 1 });
  });

  it('gets the fallback, and reaches hooks as an error', async () => {
    const onRetry = jest.fn();
    const options = { retry: { attempts: 2, onRetry }, fallback: () => new Response() };
    expect(await outcome(options, [answer])).toMatchObject({ status: 200 });
    expect(onRetry.mock.calls).toMatchObject([[{ error: { status: answer.status } }]]);
  });

  it('wins no hedge', async () => {
    const answers = [{ status: 200, after: 300 }, answer];
    expect(await outcome({ hedge: 100, retry: 1 }, answers)).toMatchObject({ status: 200 });
  });
});

describe('a response that is not transient', () => {
  it.each([403, 409, 412, 413, 501, 505])('such as %i is the answer, with no fallback', async (status) => {
    expect(await outcome({ fallback: () => new Response() }, [{ status }])).toMatchObject({
      status,
      sent: 1,
    });
  });

  it('because the server forbids a retry still gets the fallback', async () => {
    const answer = { status: 503, headers: { 'x-should-retry': 'false' } };
    expect(await outcome({ fallback: () => new Response() }, [answer])).toMatchObject({
      status: 200,
      sent: 1,
    });
  });

  it('is retried once a rule of diagnose.add says that it is', async () => {
    const undo = diagnose.add((error: any) => (error?.status === 423 ? 'conflict' : undefined));
    const result = await outcome({}, [{ status: 423 }, { status: 200 }]).finally(undo);
    expect(result).toMatchObject({ status: 200 });
  });
});

describe('a 409', () => {
  const slowThenBusy = [{ status: 201, after: 1500 }, { status: 409 }, { status: 409 }, { status: 201 }];

  it('to a repeated request with an Idempotency-Key is retried', async () => {
    expect(await outcome({ timeout: 1000, retry: 5 }, slowThenBusy, keyed)).toMatchObject({ status: 201 });
  });

  it('is returned when the attempts run out', async () => {
    expect(await outcome({ timeout: 1000 }, slowThenBusy, keyed)).toMatchObject({ status: 409, sent: 3 });
  });

  it('is the answer to a first attempt, and to a request without a key', async () => {
    expect(await outcome({}, [{ status: 409 }], keyed)).toMatchObject({ status: 409, sent: 1 });
    expect(await outcome({ timeout: 1000 }, slowThenBusy, { method: 'PUT' })).toMatchObject({ sent: 2 });
  });

  it('is not retried if the server forbids it', async () => {
    const answers = [{ status: 503 }, { status: 409, headers: { 'stripe-should-retry': 'false' } }];
    expect(await outcome({}, answers, keyed)).toMatchObject({ status: 409, sent: 2 });
  });

  it('is not retried if except names it', async () => {
    const options = { timeout: 1000, retry: { attempts: 5, except: 409 } };
    expect(await outcome(options, slowThenBusy, keyed)).toMatchObject({ status: 409, sent: 2 });
  });
});

describe.each([409, 412])('in a hedge, a %i', (status) => {
  const race = (answers, options = {}) =>
    outcome({ hedge: 100, fallback: () => new Response(), ...options }, answers, { method: 'PUT' });

  it('waits for the earlier attempt, which may have caused it', async () => {
    expect(await race([{ status: 201, after: 300 }, { status }])).toEqual({ status: 201, at: 300, sent: 2 });
  });

  it('waits for a later attempt, which may have overtaken it', async () => {
    const answers = [
      { status, after: 150 },
      { status: 201, after: 100 },
    ];
    expect(await race(answers)).toEqual({ status: 201, at: 200, sent: 2 });
  });

  it('is the answer when every attempt gets it', async () => {
    expect(await race([{ status, after: 300 }, { status }])).toEqual({ status, at: 300, sent: 2 });
  });

  it('does not wait for an attempt that has not been sent', async () => {
    expect(await race([{ status, after: 300 }], { throttle: '1m' })).toEqual({ status, at: 300, sent: 1 });
  });
});
