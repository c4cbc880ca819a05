import { asLink, firstCause, type Link } from './causes.js';
import { parseHttpDate } from './http-date.js';
import { responseOf } from './status.js';

const SECONDS = /^\d+(\.\d+)?$/;

/**
 * The milliseconds that a response, an error or one of its causes asks us to wait, in `retryAfterMs` or a
 * Retry-After header. A date in the past gives 0; a value that cannot be read gives `undefined`.
 */
export function retryAfterOf(errorOrResponse: unknown): number | undefined {
  return firstCause(errorOrResponse, (link) => {
    const { retryAfterMs } = link;
    if (typeof retryAfterMs === 'number' && retryAfterMs >= 0) return retryAfterMs;
    return waitIn(link) ?? waitIn(responseOf(link));
  });
}

function waitIn(response: Link | undefined): number | undefined {
  const header = retryAfterHeader(asLink(response?.headers));
  if (typeof header !== 'string' && typeof header !== 'number') return undefined;

  const text = String(header).trim();
  if (SECONDS.test(text)) return Math.round(Number(text) * 1000);
  const date = parseHttpDate(text);
  return date === undefined ? undefined : Math.max(0, date - Date.now());
}

function retryAfterHeader(headers: Link | undefined): unknown {
  if (!headers) return undefined;
  const value: unknown =
    typeof headers.get === 'function'
      ? (headers as { get(name: string): unknown }).get('retry-after')
      : Object.entries(headers).find(([name]) => name.toLowerCase() === 'retry-after')?.[1];
  return Array.isArray(value) ? value[0] : value;
}
