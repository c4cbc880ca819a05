import { firstCause } from './causes.js';
import { timeUntil } from './header-time.js';
import { asAmount, fromHeaders, headerNames, type HeaderReader } from './http.js';
import { windowsIn, type RateLimit } from './rate-windows.js';

export type { RateLimit } from './rate-windows.js';

/** The headers of buckets that refill steadily, and have their name in the header's. */
const BUCKET_HEADERS = [
  /^x-ratelimit-(?<field>limit|remaining|reset)-(?!after$)(?<name>.+)$/, // OpenAI
  /^anthropic-ratelimit-(?<name>.+)-(?<field>limit|remaining|reset)$/,
];

const UNIT_MS: Record<string, number> = {
  h: 3_600_000,
  m: 60_000,
  s: 1000,
  ms: 1,
  us: 1e-3,
  µs: 1e-3,
  ns: 1e-6,
};
const DURATION_PART = /(\d{1,9}(?:\.\d{1,9})?)([mnuµ]?s|[hm])/g;

/**
 * The rate limits that the headers of a response, an error or one of its causes state, or `[]`. What is negative or
 * cannot be read is left out. Never throws.
 */
export function rateLimitsOf(responseOrError: unknown): RateLimit[] {
  return firstCause(responseOrError, (link) => fromHeaders(link, limitsIn)) ?? [];
}

function limitsIn(headers: HeaderReader): RateLimit[] | undefined {
  const limits = new Map<string, RateLimit>();
  for (const stated of [...bucketsIn(headers), ...shopifyBucketIn(headers), ...windowsIn(headers)]) {
    if ((stated.limit ?? stated.remaining ?? stated.resetMs) === undefined) continue;
    const known = Object.entries(stated).filter(([, value]) => value !== undefined);
    // Where two headers state the same thing, the first wins.
    limits.set(stated.name, { ...Object.fromEntries(known), name: stated.name, ...limits.get(stated.name) });
  }
  return limits.size > 0 ? [...limits.values()] : undefined;
}

/** One entry for each header, with the one field that it gives. */
function bucketsIn(headers: HeaderReader): RateLimit[] {
  return headerNames(headers).flatMap((header) => {
    const { name, field } = BUCKET_HEADERS.map((form) => form.exec(header)?.groups).find(Boolean) ?? {};
    if (!name || !field) return [];
    const text = headers.get(header);
    const stated =
      field === 'reset' ? { resetMs: timeUntil(text) ?? asDuration(text) } : { [field]: asAmount(text) };
    return { name, ...stated, refills: 'steadily' };
  });
}

/** "32/40" means that 32 of 40 are used. */
function shopifyBucketIn(headers: HeaderReader): RateLimit[] {
  const [used, limit] = headers.get('x-shopify-shop-api-call-limit')?.split('/').map(asAmount) ?? [];
  if (used === undefined || limit === undefined) return [];
  return [{ name: 'requests', limit, remaining: Math.max(0, limit - used), refills: 'steadily' }];
}

/** A duration as Go writes it, such as "12ms" or "6m0s", in milliseconds. */
function asDuration(text: string | undefined): number | undefined {
  if (!text || text.replace(DURATION_PART, '') !== '') return undefined;
  const parts = Array.from(
    text.matchAll(DURATION_PART),
    ([, amount, unit]) => Number(amount) * UNIT_MS[unit!]!,
  );
  return Math.round(parts.reduce((sum, part) => sum + part));
}
