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
const SEPARATE_HEADERS = /* @__PURE__ */ ['ratelimit-', 'x-ratelimit-', 'x-rate-limit-'].map((prefix) =>
  ['limit', 'remaining', 'reset-after', 'reset'].map((field) => prefix + field),
);

/** An entry for each form in which the headers may state a window. Its fields are undefined if they do not. */
export function windowsIn(headers: HeaderReader): RateLimit[] {
  const stated = headers.get('ratelimit') ?? '';
  const policy = headers.get('ratelimit-policy') ?? '';
  const windows = stated || policy ? structuredWindows(stated, policy) : [];
  for (const names of SEPARATE_HEADERS) {
    const [limit, remaining, resetAfter, reset] = names.map((name) => headers.get(name));
    windows.push(windowOf(undefined, firstItem(limit), firstItem(remaining), resetAfter ?? reset));
  }
  return windows;
}

function structuredWindows(stated: string, policy: string): RateLimit[] {
  return [
    // The IETF's late drafts: `"burst";r=50;t=30`, with `"burst";q=100;w=60` as the policy.
    ...Array.from(
      `${stated},${policy}`.matchAll(/(?:^|,) *(?:"([^"]+)"|([a-z][\w.-]*)) *(;[^,]*)/gi),
      ([, quoted, bare, rest]) => windowOf(quoted ?? bare, ...parameters(rest!, 'q', 'r', 't')),
    ),
    // Draft 7: `limit=100, remaining=50, reset=5`.
    windowOf(undefined, ...parameters(stated, 'limit', 'remaining', 'reset')),
  ];
}

function windowOf(name = 'requests', limit?: string, remaining?: string, reset?: string): RateLimit {
  return {
    name,
    limit: asAmount(limit),
    remaining: asAmount(remaining),
    resetMs: timeUntil(reset),
    refills: 'at-reset',
  };
}

/** Early drafts list their policies after the limit: `100, 100;w=60`. */
function firstItem(text: string | undefined): string | undefined {
  return text?.split(/[,;]/)[0];
}

function parameters(text: string, ...keys: string[]): (string | undefined)[] {
  const pairs = text.split(/[,;]/).map((pair) => pair.trim().split('='));
  return keys.map((key) => pairs.find(([name]) => name === key)?.[1]);
}
