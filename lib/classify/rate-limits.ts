import { firstCause } from './causes.js';
import { timeUntil } from './header-time.js';
import { asAmount, fromHeaders, headerNames, type HeaderReader } from './http.js';
import { windowsIn, type RateLimit } from './rate-windows.js';

export type { RateLimit } from './rate-windows.js';

// The headers of buckets that refill steadily, and have their name in the header's.
const OPENAI = /^x-ratelimit-(?<field>limit|remaining|reset)-(?!after$)(?<name>.+)$/;
const ANTHROPIC = /^anthropic-ratelimit-(?<name>.+)-(?<field>limit|remaining|reset)$/;

const AMOUNTS = ['limit', 'remaining', 'resetMs'] as const;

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
  const limits: RateLimit[] = [];
  for (const stated of bucketsIn(headers).concat(shopifyBucketIn(headers), windowsIn(headers))) {
    if ((stated.limit ?? stated.remaining ?? stated.resetMs) === undefined) continue;
    let limit = limits.find(({ name }) => name === stated.name);
    if (!limit) limits.push((limit = { name: stated.name, refills: stated.refills }));
    // Where two headers state the same thing, the first wins.
    for (const field of AMOUNTS) if (stated[field] !== undefined) limit[field] ??= stated[field];
  }
  return limits.length > 0 ? limits : undefined;
}

/** One entry for each header, with the one field that it gives. */
function bucketsIn(headers: HeaderReader): RateLimit[] {
  const buckets: RateLimit[] = [];
  for (const header of headerNames(headers)) {
    if (!header.includes('-ratelimit-')) continue;
    const { name, field } = (OPENAI.exec(header) ?? ANTHROPIC.exec(header))?.groups ?? {};
    if (!name) continue;
    const text = headers.get(header);
    buckets.push({
      name,
      limit: field === 'limit' ? asAmount(text) : undefined,
      remaining: field === 'remaining' ? asAmount(text) : undefined,
      resetMs: field === 'reset' ? (timeUntil(text) ?? asDuration(text)) : undefined,
      refills: 'steadily',
    });
  }
  return buckets;
}

/** "32/40" means that 32 of 40 are used. */
function shopifyBucketIn(headers: HeaderReader): RateLimit[] {
  const [used, limit] = headers.get('x-shopify-shop-api-call-limit')?.split('/').map(asAmount) ?? [];
  if (used === undefined || limit === undefined) return [];
  return [{ name: 'requests', limit, remaining: Math.max(0, limit - used), refills: 'steadily' }];
}

/** A duration as Go writes it, such as "12ms" or "6m0s", in milliseconds. */
function asDuration(text: string | undefined): number | undefined {
  if (!text) return undefined;
  let total = 0;
  const rest = text.replace(DURATION_PART, (_part, amount: string, unit: string) => {
    total += Number(amount) * UNIT_MS[unit]!;
    return '';
  });
  return rest === '' ? Math.round(total) : undefined;
}
