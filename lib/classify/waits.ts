// What a server says about trying again: when, and whether at all.

import type { Link } from './causes.js';
import { timeUntil } from './header-time.js';
import { asAmount, fromHeaders, type HeaderReader } from './http.js';
import { windowsIn } from './rate-windows.js';

const PUSHBACK = 'grpc-retry-pushback-ms';

/** These are more exact than Retry-After, so they outrank it. */
const MILLISECOND_HEADERS = ['retry-after-ms', 'x-ms-retry-after-ms', 'x-amz-retry-after', PUSHBACK];

/** The milliseconds that this link alone asks us to wait. */
export function ownWait(link: Link, status: number | undefined): number | undefined {
  const { retryAfterMs, retryAfter } = link;
  if (typeof retryAfterMs === 'number' && retryAfterMs >= 0) return retryAfterMs;
  // Slack's `retryAfter` is in seconds. That of other clients may be in milliseconds, so it is not read.
  const isSlack = link.code === 'slack_webapi_rate_limited_error' && typeof retryAfter === 'number';
  return isSlack ? timeUntil(String(retryAfter)) : fromHeaders(link, (headers) => waitIn(headers, status));
}

/** Whether the server said to try again or not to, in this link alone. */
export function ownShouldRetry(link: Link): boolean | undefined {
  return fromHeaders(link, (headers) => {
    if (headers.get(PUSHBACK)?.startsWith('-')) return false;
    const said = (headers.get('x-should-retry') ?? headers.get('stripe-should-retry'))?.toLowerCase();
    return said === 'true' || said === 'false' ? said === 'true' : undefined;
  });
}

function waitIn(headers: HeaderReader, status: number | undefined): number | undefined {
  for (const name of MILLISECOND_HEADERS) {
    const wait = asAmount(headers.get(name));
    if (wait !== undefined) return Math.ceil(wait);
  }
  return (
    timeUntil(headers.get('retry-after')) ??
    (status === 403 || status === 429 ? untilReset(headers) : undefined)
  );
}

/** The time until the last of the windows that have nothing left ends. */
function untilReset(headers: HeaderReader): number | undefined {
  const resets = windowsIn(headers).flatMap(({ remaining, resetMs }) =>
    remaining === 0 ? (resetMs ?? []) : [],
  );
  return resets.length > 0 ? Math.max(...resets) : undefined;
}
