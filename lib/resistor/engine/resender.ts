import type { RetryContext } from '../../backoff/options.js';
import { isOutage } from '../../classify/consequences.js';
import { diagnose } from '../../classify/diagnose.js';
import { retryAfterOf } from '../../classify/retry-after.js';
import type { Call } from '../../core/call/call.js';
import { now } from '../../time/clock.js';
import { byError, type Entry } from './entry.js';
import { leadingFailure } from './failures.js';
import { gapAfter } from './outage.js';
import type { SharedParts } from './parts.js';
import type { ResendWait } from './resend-waits.js';
import type { Thread } from './thread.js';

/** Decides which failed records of a group are sent again without using up an attempt, and waits until they may be. */
export class Resender<Item> {
  private ownGaps = 0;
  /** The number of worker calls that had started when the group last failed. */
  private failedAfterCall = Infinity;
  /** Whether the group is rate-limited or refused while other batches get through. */
  private isLimitedAlone = false;

  constructor(
    private readonly thread: Thread<Item>,
    private readonly parts: SharedParts<Item>,
  ) {}

  /** Gives those of the records that wait, and tells the outage of the failure. `context` is there with `retry`. */
  async select(failed: readonly Entry<Item>[], context: RetryContext | undefined): Promise<Entry<Item>[]> {
    const { outage, config } = this.parts;
    const { last } = this.thread;
    const waiting: Entry<Item>[] = [];
    // A probe never fails alone, because a new outage has begun since the latest success.
    const latestSuccess = last.isProbe ? 0 : (last.call === undefined ? outage : last).latestSuccess;
    for (const [error, entries] of byError(failed)) {
      const mayWait = entries.some(({ verdict }) => verdict !== 'final') && isOutage(error);
      const isUnavailable = mayWait && diagnose(error).kind === 'unavailable';
      const isRepeatable = mayWait && (await this.maySendAgain(error, context));
      if (mayWait && !isRepeatable) outage.probesWithOneRecord = true;

      for (const entry of entries) {
        // It was unavailable, a later call succeeded, and it is unavailable again: its own destination is down.
        const failsAlone = isUnavailable && latestSuccess > (entry.unavailableAfter ?? Infinity);
        if (isRepeatable && !failsAlone && entry.verdict !== 'final') waiting.push(entry);
        entry.unavailableAfter = isUnavailable ? outage.calls : undefined;
      }
    }

    const error = leadingFailure(waiting.length > 0 ? waiting : failed, undefined);
    this.isLimitedAlone = latestSuccess > this.failedAfterCall && mayLimitOneDestination(error);
    this.failedAfterCall = outage.calls;
    outage.failed(error, last.isProbe);
    if (!outage.waits) return [];
    // Once more calls in a row have failed than there are threads, the limit is on all, however it looked before.
    const othersGetThrough = this.isLimitedAlone && outage.failuresInARow <= config.settings.threads;
    if (waiting.length > 0 && !othersGetThrough) outage.start(error, last.call);
    return waiting;
  }

  /**
   * Waits for the records' Retry-After. In an outage the prober sets the rest of the pace, and otherwise the group has
   * growing gaps of its own. Gives false if the records are not to be sent again after all.
   */
  async wait(entries: readonly Entry<Item>[], call: Call): Promise<boolean> {
    const { resends } = this.parts;
    const retryAfter = retryAfterOf(leadingFailure(entries, undefined)) ?? 0;
    const gap = this.nextGap();
    this.thread.handBackIfPaused();
    if (gap === 0 && retryAfter === 0) return true;

    const waitCall = call.fork();
    let sendsAgain = true;
    const wait: ResendWait = {
      end: (value) => {
        sendsAgain = value;
        waitCall.abort(undefined);
      },
      hasRetryAfter: retryAfter > 0,
      tooLongUntil: now() + retryAfter - (this.thread.rules.retry?.maxRetryAfter ?? 0),
    };
    resends.add(wait);
    try {
      await this.thread.rest(waitCall, Math.max(gap, retryAfter), retryAfter);
    } catch (error) {
      if (call.aborted) throw error;
    } finally {
      resends.delete(wait);
      waitCall.release();
    }
    return sendsAgain;
  }

  private nextGap(): number {
    // Batches that were limited together must not all come back together.
    if (this.isLimitedAlone) return gapAfter(this.ownGaps++) * (1 - Math.random() / 2);
    return this.parts.outage.isDown ? 0 : gapAfter(this.ownGaps++);
  }

  /** With `whenDown` unset, only the user's `retry` can say that a record may be sent twice. */
  private async maySendAgain(error: unknown, context: RetryContext | undefined): Promise<boolean> {
    const { settings, instance } = this.parts.config;
    const { last, rules } = this.thread;
    if (settings.whenDown === 'wait' || last.call === undefined) return true;
    if (!context || rules.retry!.attempts === 1) return false;
    const { retryOn, except } = rules.retry!;
    const about = { ...context, error };
    if (await except?.call(instance, error, about)) return false;
    return !retryOn || !!(await retryOn.call(instance, error, about));
  }
}

/** A server's Retry-After is left out, since it may be meant for every batch. */
function mayLimitOneDestination(error: unknown): boolean {
  const { kind, retryAfterMs } = diagnose(error);
  return kind === 'refused' || (kind === 'rate-limited' && !retryAfterMs);
}
