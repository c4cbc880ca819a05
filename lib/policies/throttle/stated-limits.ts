import type { RateLimit } from '../../classify/rate-limits.js';
import type { StatedLimit } from '../../core/queue/rate-store.js';

/** No service's window is longer than a month, so a later reset is taken for a mistake, and as not stated. */
const LATEST_RESET = 32 * 24 * 3_600_000;

/** The limits that a server has stated, by the name of the throttle's limit that follows each. */
export function matchLimits(
  limits: readonly RateLimit[],
  names: readonly string[],
): Map<string, StatedLimit> {
  const matched = new Map<string, StatedLimit>();
  for (const limit of limits) {
    const stated = sensibleParts(limit);
    const name = names[0] === '' ? '' : names.find((own) => isSameName(own, limit.name));
    if (!stated || name === undefined) continue;
    const rival = matched.get(name);
    if (!rival || isTighter(stated, rival)) matched.set(name, stated);
  }
  return matched;
}

/** Whether a limit from the headers counts requests, as all do but a language model's limits on tokens. */
export function countsRequests({ name }: RateLimit): boolean {
  return !/token/i.test(name);
}

/** Header names have no letter case, and `inputTokens` is how a program spells `input-tokens`. */
function isSameName(own: string, stated: unknown): boolean {
  const plain = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');
  return plain(own) === plain(typeof stated === 'string' ? stated : 'requests');
}

function isTighter(one: StatedLimit, other: StatedLimit): boolean {
  if (one.remaining !== other.remaining) return one.remaining < other.remaining;
  return (one.resetMs ?? 0) > (other.resetMs ?? 0);
}

/** A user's function may give anything. */
function sensibleParts(stated: RateLimit | null | undefined): StatedLimit | undefined {
  const remaining = amount(stated?.remaining, Number.MAX_SAFE_INTEGER);
  if (!stated || remaining === undefined) return undefined;
  return {
    remaining,
    limit: amount(stated.limit, Number.MAX_SAFE_INTEGER),
    resetMs: amount(stated.resetMs, LATEST_RESET),
    steady: stated.refills === 'steadily',
  };
}

function amount(value: unknown, most: number): number | undefined {
  return typeof value === 'number' && value >= 0 && value <= most ? value : undefined;
}
