import 'reflect-metadata';
import { runInNewContext } from 'node:vm';
import { describe, expect, it } from '@jest/globals';
import { BadGatewayException, NotFoundException } from '@nestjs/common';
import {
  CancelledError,
  CircuitOpenError,
  ClosedError,
  OptionsError,
  QueueFullError,
  retry,
  ThrottledError,
  TimeoutError,
} from 'resistor-kit';
import { cutOff, hang, refusingUrl, reply, reset, serve } from '../support/http-server.js';
import { certificateFailure, clients } from './clients.js';
import { errorWith, failureOf } from './kinds.js';

/** Whether retry, with its default rule, calls again after this failure. */
async function isRetried(failure) {
  let calls = 0;
  const fail = () => (calls++, Promise.reject(failure));
  await expect(retry(fail, { attempts: 2, delay: 0 })).rejects.toBe(failure);
  return calls === 2;
}

describe('by default, retry', () => {
  it.each([
    ['an unknown error', new Error('It failed')],
    ['thrown text', 'It failed'],
    ['a rejection with nothing', undefined],
    ['a body that is not JSON', new SyntaxError('Unexpected token')],
    ["a browser's failed fetch", new TypeError('Failed to fetch')],
    ['a TypeError with a transient cause', new TypeError('No', { cause: errorWith({ status: 503 }) })],
    ['a TimeoutError', new TimeoutError('Late', { timeout: 1 })],
    ['a Nest 502 that a 404 caused', new BadGatewayException('No', { cause: new NotFoundException() })],
    ['AWS throttling', errorWith({ name: 'ThrottlingException', $metadata: { httpStatusCode: 400 } })],
    ['a 400 that an AWS timeout caused', errorWith({ status: 400, cause: { name: 'RequestTimeout' } })],
    ['a 400 that throttling in AWS SDK 2 caused', errorWith({ status: 400, cause: { code: 'Throttling' } })],
  ])('tries again after %s', async (_, failure) => expect(await isRetried(failure)).toBe(true));

  it.each([
    ['a ReferenceError', new ReferenceError('x is not defined')],
    ['a RangeError', new RangeError('Invalid array length')],
    ['a TypeError', new TypeError('x is not a function')],
    ['a TypeError from another realm', runInNewContext('new TypeError("x is not a function")')],
    [
      'a TypeError that quotes "rate-limit"',
      new TypeError("Cannot read properties of null (reading 'rate-limit')"),
    ],
    ['a Nest 404', new NotFoundException()],
    ['a wrapped 401', new Error('No', { cause: errorWith({ statusCode: 401 }) })],
    ['a 404 that only a message names', new Error('HTTP error! status: 404')],
    [
      'a request that AWS refuses',
      errorWith({ name: 'ValidationException', $metadata: { httpStatusCode: 400 } }),
    ],
  ])('gives up after %s', async (_, failure) => expect(await isRetried(failure)).toBe(false));

  it.each([ThrottledError, CircuitOpenError, QueueFullError, CancelledError, ClosedError, OptionsError])(
    'gives up after our %p',
    async (Ours) => expect(await isRetried(new Ours('No'))).toBe(false),
  );

  describe.each(['axios', 'got'])('given a status by %s', (client) => {
    const failWith = async (status) => failureOf(clients[client]((await serve(reply(status))).url));

    it.each([408, 425, 429, 500, 503])('tries again after %i', async (status) => {
      expect(await isRetried(await failWith(status))).toBe(true);
    });

    it.each([400, 401, 404, 409, 499])('gives up after %i', async (status) => {
      expect(await isRetried(await failWith(status))).toBe(false);
    });
  });

  describe.each(Object.entries(clients))('around %s', (_, get) => {
    it('gets through a reset and a cut-off body', async () => {
      const { url, requests } = await serve(reset, cutOff(), reply(200));
      await retry(() => get(url), { delay: 0 });
      expect(requests).toHaveLength(3);
    });

    it('tries again after a refused connection', async () => {
      expect(await isRetried(await failureOf(get(await refusingUrl())))).toBe(true);
    });

    it('tries again after AbortSignal.timeout', async () => {
      const { url } = await serve(hang);
      expect(await isRetried(await failureOf(get(url, AbortSignal.timeout(20))))).toBe(true);
    });

    it('gives up after an abort by a signal that it was not given', async () => {
      const caller = new AbortController();
      const { url } = await serve(() => caller.abort());
      expect(await isRetried(await failureOf(get(url, caller.signal)))).toBe(false);
    });

    it('gives up after a refused certificate', async () => {
      expect(await isRetried(await certificateFailure(get))).toBe(false);
    });
  });
});
