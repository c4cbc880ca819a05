// Failures that no loopback server can cause, and those of clients too heavy to install, in the form that each
// client's source gives them.

import 'reflect-metadata';
import { describe, expect, it } from '@jest/globals';
import { BadRequestException, HttpException, ServiceUnavailableException } from '@nestjs/common';
import { CircuitOpenError, statusOf, ThrottledError, TimeoutError } from 'resistor-kit';
import { firstValueFrom, NEVER, timeout } from 'rxjs';
import { errorWith, failureOf, kindsOf } from './kinds.js';

describe('an error code', () => {
  it.each([
    'ECONNRESET',
    'ECONNREFUSED',
    'ECONNABORTED',
    'ETIMEDOUT',
    'EPIPE',
    'ENOTFOUND',
    'EAI_AGAIN',
    'ENETUNREACH',
    'ENETDOWN',
    'ENETRESET',
    'EHOSTUNREACH',
    'EALREADY',
    'UND_ERR_CONNECT_TIMEOUT',
    'ERR_NETWORK',
    'PROTOCOL_CONNECTION_LOST',
    'CONNECTION_CLOSED',
    'CONNECT_TIMEOUT',
  ])('%s is a network error', (code) => {
    expect(kindsOf(errorWith({ code }))).toEqual(['network', 'transient']);
  });

  it.each(['ENOENT', 'EACCES', 'CERT_HAS_EXPIRED', 'ERR_TLS_CERT_ALTNAME_INVALID'])(
    '%s is of no kind',
    (code) => {
      expect(kindsOf(errorWith({ code }))).toEqual([]);
    },
  );
});

describe("a browser's fetch", () => {
  it.each([
    'Failed to fetch',
    'Failed to fetch (example.com)',
    'NetworkError when attempting to fetch resource.',
    'Load failed',
    'The Internet connection appears to be offline.',
    'Network request failed',
  ])('has a network error in the TypeError "%s"', (message) => {
    expect(kindsOf(new TypeError(message))).toEqual(['network', 'transient']);
  });

  it("is told apart from an application's own errors", () => {
    expect(kindsOf(new Error('Failed to fetch'))).toEqual([]);
    expect(kindsOf(new TypeError('Failed to fetch the user'))).toEqual([]);
  });
});

describe('a Nest exception', () => {
  it('has the status that it will send', () => {
    expect(statusOf(new BadRequestException())).toBe(400);
    expect(kindsOf(new ServiceUnavailableException())).toEqual(['server', 'transient']);
  });

  it('does not have the status that its body names', () => {
    const error = new HttpException({ status: 503, statusCode: 503 }, 404);
    expect(statusOf(error)).toBe(404);
    expect(kindsOf(error)).toEqual([]);
  });
});

describe('statusOf', () => {
  it.each([{ status: 503 }, { statusCode: 503 }, { status: '503' }, { status: 'error', statusCode: 503 }])(
    'reads the fields %j',
    (fields) => expect(statusOf(errorWith(fields))).toBe(503),
  );

  it.each([
    'HTTP error! status: 503',
    'HTTP 503',
    'HTTP/1.1 503 Service Unavailable',
    'Request failed with status code 503',
    'Response code 503 (Service Unavailable)',
  ])('reads the message "%s"', (message) => expect(statusOf(new Error(message))).toBe(503));

  it.each(['Order 503 was not found', 'Took 500 ms', 'status: 5030'])('finds none in "%s"', (message) => {
    expect(statusOf(new Error(message))).toBeUndefined();
  });

  it.each([0, 1, 137, 503.5, 600, NaN, null, ''])('does not take a `status` of %p for one', (status) => {
    expect(statusOf(errorWith({ status }))).toBeUndefined();
  });

  it('believes a field before a message', () => {
    expect(statusOf(errorWith({ status: 404 }, 'HTTP 503'))).toBe(404);
  });
});

describe('a message alone', () => {
  it.each([
    'socket hang up',
    'ConnectionRefused',
    'Client network socket disconnected before secure TLS connection was established',
    'Socket closed',
    'SocksClient internal error (this should not happen)',
    'Proxy connection timed out',
    'Socks5 proxy rejected connection - HostUnreachable',
    'Received invalid Socks5 initial handshake (invalid socks version)',
    'Connection timeout',
    'timeout exceeded when trying to connect',
    'request to https://example.com/ failed, reason: read ECONNRESET',
  ])('tells of a lost connection in "%s"', (message) => {
    expect(kindsOf(new Error(message))).toEqual(['message', 'transient']);
  });

  it.each(['API rate limit exceeded', 'Too Many Requests', 'rate_limit_exceeded', 'You are rate-limited'])(
    'tells of a rate limit in "%s"',
    (message) => expect(kindsOf(new Error(message))).toEqual(['rateLimit', 'transient']),
  );

  it.each([
    'Card declined',
    'Set a separate limit',
    'Socks5 proxy rejected connection - NotAllowed',
    'Received invalid Socks5 initial handshake (no accepted authentication type)',
  ])('tells of nothing that passes in "%s"', (message) => expect(kindsOf(new Error(message))).toEqual([]));
});

describe('a failure of the AWS SDK', () => {
  const aws = (name, httpStatusCode, fields = {}) =>
    errorWith({ name, $metadata: { httpStatusCode }, ...fields });

  it.each([
    ['a 500', aws('InternalServerError', 500), ['server', 'transient']],
    ['throttling with status 400', aws('ThrottlingException', 400), ['rateLimit', 'transient']],
    ['throttling with status 503', aws('SlowDown', 503), ['server', 'rateLimit', 'transient']],
    [
      'throttling in version 2',
      errorWith({ code: 'Throttling', statusCode: 400 }),
      ['rateLimit', 'transient'],
    ],
    [
      'a throttling trait',
      aws('Busy', 400, { $retryable: { throttling: true } }),
      ['rateLimit', 'transient'],
    ],
    ['a retryable trait', aws('Conflict', 409, { $retryable: {} }), ['transient']],
    ['a request timeout', aws('RequestTimeout', 400), ['transient']],
    ['a refused request', aws('ValidationException', 400), []],
  ])('is classified for %s', (_, error, kinds) => expect(kindsOf(error)).toEqual(kinds));
});

describe('a failure of a database', () => {
  it.each([
    ['Prisma', { code: 'P1001' }, ['network', 'transient']],
    ['Prisma', { code: 'P1017' }, ['network', 'transient']],
    ['Prisma at start-up', { errorCode: 'P1001' }, ['network', 'transient']],
    ['MongoDB', { name: 'MongoNetworkError' }, ['network', 'transient']],
    ['ioredis', { message: 'Connection is closed.' }, ['network', 'message', 'transient']],
  ])('is a network error from %s with %j', (_, fields, kinds) => {
    expect(kindsOf(errorWith(fields))).toEqual(kinds);
  });

  it.each([
    ['MySQL', { errno: 1213 }],
    ['MySQL', { errno: 1205 }],
    ['MySQL', { errno: 1040 }],
    ['Prisma', { code: 'P1002' }],
    ['Prisma', { code: 'P2024' }],
    ['Prisma', { code: 'P2034' }],
    ['MongoDB', { code: 112, errorLabels: ['TransientTransactionError'] }],
    ['MongoDB', { errorLabels: ['RetryableWriteError'] }],
    ['MongoDB', { name: 'MongoServerSelectionError' }],
    ['Redis', { message: 'LOADING Redis is loading the dataset in memory' }],
    ['Redis', { message: 'TRYAGAIN Multiple keys request during rehashing of slot' }],
    ['Redis', { message: 'CLUSTERDOWN The cluster is down' }],
  ])('is transient from %s with %j', (_, fields) => {
    expect(kindsOf(errorWith(fields))).toEqual(['transient']);
  });

  it.each([
    ['MySQL', { errno: 1062, code: 'ER_DUP_ENTRY' }],
    ['Prisma', { code: 'P2002' }],
    ['MongoDB', { name: 'MongoServerError', code: 11000, errorLabels: [] }],
    ['MongoDB', { name: 'MongoServerError', code: 14, codeName: 'TypeMismatch' }],
    ['Redis', { message: 'WRONGTYPE Operation against a key holding the wrong kind of value' }],
    ['Redis', { message: "ERR unknown command 'LOADING'" }],
  ])('is of no kind from %s with %j', (_, fields) => expect(kindsOf(errorWith(fields))).toEqual([]));
});

describe('an error of a resilience library', () => {
  it('is transient for our timeout and for that of rxjs', async () => {
    expect(kindsOf(new TimeoutError('Late', { timeout: 1 }))).toEqual(['transient']);
    expect(kindsOf(await failureOf(firstValueFrom(NEVER.pipe(timeout(1)))))).toEqual(['transient']);
  });

  it('is a rate limit for our throttle, and of no kind for our circuit', () => {
    expect(kindsOf(new ThrottledError('No'))).toEqual(['rateLimit', 'transient']);
    expect(kindsOf(new CircuitOpenError('No'))).toEqual([]);
  });
});
