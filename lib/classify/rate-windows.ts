// The limits whose quota comes back at a reset. They are apart from the others because every retry reads them.

import { timeUntil } from './header-time.js';
import { asAmount, type HeaderReader } from './http.js';

/** One limit, as a server states it. A field is there only if the server gave it. */
export interface RateLimit {
  /** The name in the header, such as `'tokens'`. It is `'requests'` if the header has none. */
  name: string;
  /** How much the window or the bucket holds. */
  limit?: number | undefined;
  /** How much was left when the server answered. */
  remaining?: number | undefined;
  /** The milliseconds until the window ends, or until the bucket is full. */
  resetMs?: number | undefined;
  /** Whether the quota comes back all at once at the reset, or a little at a time. */
  refills?: 'at-reset' | 'steadily' | undefined;
}

/** Of the IETF's draft 6, of GitHub and Discord, and of X and Okta. */
const PREFIXES = ['ratelimit-', 'x-ratelimit-', 'x-rate-limit-'];

/** An entry for each form in which the headers may state a window. Its fields are undefined if they do not. */
export function windowsIn(headers: HeaderReader): RateLimit[] {
  const window = (name = 'requests', limit?: string, remaining?: string, reset?: string): RateLimit => ({
    name,
    limit: asAmount(limit),
    remaining: asAmount(remaining),
    resetMs: timeUntil(reset),
    refills: 'at-reset',
  });
  const stated = headers.get('ratelimit') ?? '';
  return [
    // The IETF's late drafts: `"burst";r=50;t=30`, with `"burst";q=100;w=60` as the policy.
    ...Array.from(
      `${stated},${headers.get('ratelimit-policy') ?? ''}`.matchAll(
        /(?:^|,) *(?:"([^"]+)"|([a-z][\w.-]*)) *(;[^,]*)/gi,
      ),
      ([, quoted, bare, rest]) => window(quoted ?? bare, ...parameters(rest!, 'q', 'r', 't')),
    ),
    // Draft 7: `limit=100, remaining=50, reset=5`.
    window(undefined, ...parameters(stated, 'limit', 'remaining', 'reset')),
    ...PREFIXES.map((prefix) => {
      // Early drafts list their policies after the limit: `100, 100;w=60`.
      const count = (field: string): string | undefined => headers.get(prefix + field)?.split(/[,;]/)[0];
      const reset = headers.get(`${prefix}reset-after`) ?? headers.get(`${prefix}reset`);
      return window(undefined, count('limit'), count('remaining'), reset);
    }),
  ];
}

function parameters(text: string, ...keys: string[]): (string | undefined)[] {
  const pairs = text.split(/[,;]/).map((pair) => pair.trim().split('='));
  return keys.map((key) => pairs.find(([name]) => name === key)?.[1]);
}
