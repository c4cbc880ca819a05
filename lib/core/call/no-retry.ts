// "Do not retry" is carried by the call: `forbidRepeat` sets it, and every retry and hedge above reads it.
// A retry in another method has another call and sees only the error, so a retry that gives up also leaves its
// verdict under that error, in a WeakMap because errors may be frozen.
import { NonRetryableError } from '../../errors.js';
import type { Call } from './call.js';

/** `'spent'` was retried as far as allowed. `'final'` was the cause of a `NonRetryableError`. */
export type RetryVerdict = 'spent' | 'final';

/** For each verdict on an error, the moment at which the latest retry to reach it had begun. */
const verdicts = /* @__PURE__ */ new WeakMap<object, Partial<Record<RetryVerdict, number>>>();
let moments = 0;

/** Stops every retry and hedge above the call from starting another attempt. */
export function forbidRepeat(call: Call): void {
  for (const link of call.lineage()) link.unrepeatable = true;
}

/** The failure to pass on. A `NonRetryableError` forbids a repeat, and gives way to its cause. */
export function unwrapFailure(call: Call, error: unknown, began: number): unknown {
  if (!(error instanceof NonRetryableError)) return error;
  forbidRepeat(call);
  if (error.cause === undefined) return error;
  recordVerdict(error.cause, 'final', began);
  return error.cause;
}

/** A sequence number, higher than every earlier one. Comparing two tells which of two retries began first. */
export function moment(): number {
  return ++moments;
}

/** `began` is the `moment()` at which the retry began, or at which a caller joined its merged run. */
export function recordVerdict(error: unknown, verdict: RetryVerdict, began: number): void {
  if (Object(error) !== error) return;
  const known = verdicts.get(error as object);
  verdicts.set(error as object, { ...known, [verdict]: Math.max(known?.[verdict] ?? 0, began) });
}

/**
 * The verdict of a retry that began after `attemptBegan`. One that began earlier belongs to another caller, who was
 * handed the same error object.
 */
export function verdictSince(error: unknown, attemptBegan: number): RetryVerdict | undefined {
  const { final = 0, spent = 0 } = verdicts.get(error as object) ?? {};
  if (final > attemptBegan) return 'final';
  return spent > attemptBegan ? 'spent' : undefined;
}

/** Whether an inner retry's verdict on an error keeps this one from trying again. */
export function endsRetrying(verdict: RetryVerdict | undefined, nested: 'each' | 'once'): boolean {
  return verdict === 'final' || (verdict === 'spent' && nested === 'once');
}
