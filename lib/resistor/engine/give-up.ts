import { runHook } from '../../options/callbacks.js';
import type { RetrySettings } from '../../policies/retry/options.js';
import { withLastFailure } from '../../policies/retry/with-cause.js';
import { byError, unended, type Entry } from './entry.js';
import type { SharedParts } from './parts.js';

/** Dead-letters records as `'failed'`, and calls `retry.onRejected`. `earlier` are the failures before their last. */
export async function giveUp<Item>(
  entries: readonly Entry<Item>[],
  earlier: readonly unknown[],
  retry: RetrySettings | undefined,
  { ledger, config }: SharedParts<Item>,
): Promise<void> {
  const failed = unended(entries);
  for (const [error, same] of earlier.length > 0 ? byError(failed) : []) {
    const withCause = withLastFailure(error, [...earlier, error]);
    for (const entry of same) entry.error = withCause;
  }
  ledger.deadLetter(failed, 'failed', earlier);

  const onRejected = retry?.onRejected;
  if (!onRejected) return;
  for (const [error, same] of byError(failed)) {
    const args = [ledger.inputOf(same)];
    const context = { attempt: same[0]!.attempts, error, errors: [...earlier, error], args };
    await runHook(
      () => onRejected.call(config.instance, context),
      (fault) => ledger.log('retry.onRejected failed', fault),
    );
  }
}
