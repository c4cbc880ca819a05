import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Metadata } from '@grpc/grpc-js';
import { AxiosHeaders } from 'axios';
import { rateLimitsOf, retryAfterOf } from 'resistor-kit';
import { useFakeTime } from '../support/time.js';

const NOW = Date.UTC(2026, 10, 6, 8, 49, 30);
const epochIn = (seconds) => String(NOW / 1000 + seconds);
const window = (fields, name = 'requests') => ({ name, refills: 'at-reset', ...fields });
const bucket = (fields, name = 'requests') => ({ name, refills: 'steadily', ...fields });

beforeEach(() => {
  useFakeTime();
  jest.setSystemTime(NOW);
});

describe('rateLimitsOf', () => {
  const half = { limit: 100, remaining: 50, resetMs: 30_000 };

  it.each([
    [
      "the IETF's late drafts",
      { 'RateLimit-Policy': '"burst";q=100;w=60, "daily";q=1000;w=86400', RateLimit: '"burst";r=50;t=30' },
      [window(half, 'burst'), window({ limit: 1000 }, 'daily')],
    ],
    [
      'draft 7',
      { RateLimit: 'limit=100, remaining=50, reset=30', 'RateLimit-Policy': '100;w=60' },
      [window(half)],
    ],
    [
      'draft 6',
      { 'RateLimit-Limit': '100, 100;w=60', 'RateLimit-Remaining': '50', 'RateLimit-Reset': '30' },
      [window(half)],
    ],
    [
      'GitHub',
      { 'x-ratelimit-limit': '100', 'x-ratelimit-remaining': '50', 'x-ratelimit-reset': epochIn(30) },
      [window(half)],
    ],
    [
      'Discord',
      { 'x-ratelimit-reset': epochIn(9.5), 'x-ratelimit-reset-after': '1.25' },
      [window({ resetMs: 1250 })],
    ],
    [
      'a reset in milliseconds since 1970',
      { 'x-rate-limit-reset': String(NOW + 5) },
      [window({ resetMs: 5 })],
    ],
    ['a reset that is past', { 'x-ratelimit-reset': epochIn(-5) }, [window({ resetMs: 0 })]],
    [
      'OpenAI',
      {
        'x-ratelimit-limit-requests': '100',
        'x-ratelimit-remaining-requests': '50',
        'x-ratelimit-reset-requests': '30s',
        'x-ratelimit-reset-tokens': '6m0.5s',
      },
      [bucket(half), bucket({ resetMs: 360_500 }, 'tokens')],
    ],
    [
      "Azure's -1",
      { 'x-ratelimit-limit-tokens': '-1', 'x-ratelimit-reset-tokens': '12ms' },
      [bucket({ resetMs: 12 }, 'tokens')],
    ],
    [
      'Anthropic',
      {
        'anthropic-ratelimit-input-tokens-limit': '100',
        'anthropic-ratelimit-input-tokens-remaining': '50',
        'anthropic-ratelimit-input-tokens-reset': '2026-11-06T08:50:00Z',
      },
      [bucket(half, 'input-tokens')],
    ],
    ['Shopify', { 'X-Shopify-Shop-Api-Call-Limit': '32/40' }, [bucket({ limit: 40, remaining: 8 })]],
  ])('reads %s', (_, headers, limits) => {
    expect(rateLimitsOf(new Response(null, { headers }))).toStrictEqual(limits);
    expect(rateLimitsOf({ headers })).toStrictEqual(limits);
  });

  it.each(['', '-1', 'NaN', '1e3', '0x10', 'soon', '5 parsecs', '9'.repeat(400)])('ignores "%s"', (value) => {
    const names = [
      'ratelimit',
      'x-ratelimit-limit',
      'ratelimit-reset',
      'x-ratelimit-reset-tokens',
      'x-shopify-shop-api-call-limit',
    ];
    expect(rateLimitsOf({ headers: Object.fromEntries(names.map((name) => [name, value])) })).toEqual([]);
  });

  const headers = { 'x-ratelimit-remaining-tokens': '5' };
  const metadata = new Metadata();
  metadata.set('x-ratelimit-remaining-tokens', '5');

  it.each([
    ['the response of an error', { response: { headers: new AxiosHeaders(headers) } }],
    ['a Map', { headers: new Map(Object.entries(headers)) }],
    ['a cause', new Error('No', { cause: { responseHeaders: headers } })],
    ["gRPC's metadata", { metadata }],
  ])('finds the headers in %s', (_, value) => {
    expect(rateLimitsOf(value)).toEqual([bucket({ remaining: 5 }, 'tokens')]);
  });
});

describe('retryAfterOf', () => {
  const spent = { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': epochIn(30) };

  it.each([
    [503, { 'retry-after': epochIn(7) }, 7000],
    [429, { 'retry-after-ms': '2500', 'retry-after': '9' }, 2500],
    [429, { 'retry-after-ms': '-1', 'retry-after': '9' }, 9000],
    [429, { 'x-ms-retry-after-ms': '2500' }, 2500],
    [503, { 'x-amz-retry-after': '2500' }, 2500],
    [403, spent, 30_000],
    [429, spent, 30_000],
    [429, { ...spent, 'retry-after': '2' }, 2000],
    [429, { ratelimit: '"burst";r=0;t=5, "hourly";r=0;t=50, "daily";r=7;t=500' }, 50_000],
    [403, { ...spent, 'x-ratelimit-remaining': '1' }, undefined],
    [404, spent, undefined],
    [429, { 'x-ratelimit-remaining-tokens': '0', 'x-ratelimit-reset-tokens': '6m0s' }, undefined],
  ])('for status %i with %j is %p', (status, headers, wait) => {
    expect(retryAfterOf(new Response(null, { status, headers }))).toBe(wait);
  });

  it("reads gRPC's pushback", () => {
    const metadata = new Metadata();
    metadata.set('grpc-retry-pushback-ms', '2500');
    expect(retryAfterOf({ code: 8, metadata })).toBe(2500);
  });
});
