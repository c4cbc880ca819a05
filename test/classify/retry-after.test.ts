import 'reflect-metadata';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { HttpException } from '@nestjs/common';
import { retryAfterOf, ThrottledError } from 'resistor-kit';
import { useFakeTime } from '../support/time.js';
import { errorWith } from './kinds.js';

const waitFor = (value) => retryAfterOf(new Response(null, { headers: { 'Retry-After': value } }));

describe('retryAfterOf', () => {
  beforeEach(() => {
    useFakeTime();
    jest.setSystemTime(Date.UTC(2026, 10, 6, 8, 49, 30));
  });

  it.each([
    ['2', 2000],
    ['1.5', 1500],
    ['1.1', 1100],
    ['0', 0],
    ['86400', 86_400_000],
  ])('reads "%s" as seconds', (value, wait) => expect(waitFor(value)).toBe(wait));

  it.each(['Fri, 06 Nov 2026 08:49:37 GMT', 'Friday, 06-Nov-26 08:49:37 GMT', 'Fri Nov  6 08:49:37 2026'])(
    'reads "%s" as a date in UTC',
    (value) => expect(waitFor(value)).toBe(7000),
  );

  it.each(['Fri, 06 Nov 2026 08:49:29 GMT', 'Sunday, 06-Nov-94 08:49:37 GMT'])(
    'gives no wait for "%s", which is past',
    (value) => expect(waitFor(value)).toBe(0),
  );

  it.each([
    '-3',
    'soon',
    '',
    '1e3',
    '0x10',
    'Infinity',
    '2 minutes',
    'Tue, 31 Nov 2026 08:49:37 GMT',
    'Fri, 06 Foo 2026 08:49:37 GMT',
    'Fri, 06 Nov 2026 24:49:37 GMT',
  ])('ignores "%s"', (value) => expect(waitFor(value)).toBeUndefined());

  it.each([
    { headers: { 'Retry-After': ' 2 ' } },
    { headers: { 'retry-after': 2 } },
    { headers: { 'retry-after': ['2'] } },
    { response: { headers: { 'retry-after': '2' } } },
    { $response: { headers: { 'retry-after': '2' } } },
    { cause: { headers: { 'retry-after': '2' } } },
    { retryAfterMs: 2000, headers: { 'retry-after': '9' } },
    { retryAfterMs: -1, headers: { 'retry-after': '2' } },
  ])('finds two seconds in %j', (fields) => expect(retryAfterOf(errorWith(fields))).toBe(2000));

  it('reads our own errors', () => {
    expect(retryAfterOf(new ThrottledError('No', { retryAfterMs: 250 }))).toBe(250);
  });

  it('does not take the body of a Nest exception for a response', () => {
    expect(retryAfterOf(new HttpException({ headers: { 'retry-after': '2' } }, 429))).toBeUndefined();
  });
});
