// Which failed records wait for an outage to pass, and are then sent again without using up an attempt.

import type { RetryContext } from '../../backoff/options.js';
import { isOutage } from '../../classify/consequences.js';
import { diagnose } from '../../classify/diagnose.js';
import type { RetrySettings } from '../../policies/retry/options.js';
import { byError, type Entry } from './entry.js';
import { leadingFailure } from './failures.js';
import type { SharedParts } from './parts.js';
import type { LastAttempt } from './thread.js';

/** Gives those of the records that wait, and tells the outage of the failure. */
export async function recordsThatWait<Item>(
  failed: readonly Entry<Item>[],
  last: LastAttempt,
  { outage, config }: SharedParts<Item>,
  retry: { settings: RetrySettings; context: RetryContext } | undefined,
): Promise<Entry<Item>[]> {
  const waiting: Entry<Item>[] = [];
  const { latestSuccess } = last.call === undefined ? outage : last;
  for (const [error, entries] of byError(failed)) {
    const mayWait = entries.some(({ verdict }) => verdict !== 'final') && isOutage(error);
    const isUnavailable = mayWait && diagnose(error).kind === 'unavailable';
    const isRepeatable =
      mayWait &&
      (config.settings.whenDown === 'wait' ||
        last.call === undefined ||
        (await retryAllows(error, retry, config.instance)));
    if (mayWait && !isRepeatable) outage.probesWithOneRecord = true;

    for (const entry of entries) {
      const isBlamed = isUnavailable && failsAlone(entry, last.isProbe, latestSuccess);
      if (isRepeatable && !isBlamed && entry.verdict !== 'final') waiting.push(entry);
      entry.unavailableAfter = isUnavailable ? outage.calls : undefined;
    }
  }

  const error = leadingFailure(waiting.length > 0 ? waiting : failed, undefined);
  outage.failed(error, last.isProbe);
  if (!outage.waits) return [];
  if (waiting.length > 0) outage.start(error, last.call);
  return waiting;
}

/**
 * Whether the record's own destination is down: it was unavailable, another call then succeeded, and it is still
 * unavailable. A probe is never blamed, because a new outage has begun since that success.
 */
function failsAlone(
  { unavailableAfter = Infinity }: Entry<unknown>,
  isProbe: boolean,
  latestSuccess: number,
): boolean {
  return !isProbe && latestSuccess > unavailableAfter;
}

/** With `whenDown` unset, only the user's `retry` can say that a record may be sent twice. */
async function retryAllows(
  error: unknown,
  retry: { settings: RetrySettings; context: RetryContext } | undefined,
  instance: unknown,
): Promise<boolean> {
  if (!retry || retry.settings.attempts === 1) return false;
  const { retryOn, except } = retry.settings;
  const context = { ...retry.context, error };
  if (await except?.call(instance, error, context)) return false;
  return !retryOn || !!(await retryOn.call(instance, error, context));
}
