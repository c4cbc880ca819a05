import { circuitVerdictOf, isOutage } from '../../classify/consequences.js';
import { diagnose } from '../../classify/diagnose.js';
import { now } from '../../time/clock.js';
import { DEFAULT_DEAD_LETTER_LIMIT, type ResistorSettings } from '../settings.js';

const FIRST_GAP = 100;
const LONGEST_GAP = 10_000;
/** That many probes in a row must fail as invalid or the like. One proves little: a client may check before it connects. */
const ANSWERS_THAT_END_AN_OUTAGE = 10;

/** The wait after that many failures in a row, counted from 0. */
export function gapAfter(failures: number): number {
  return Math.min(FIRST_GAP * 2 ** failures, LONGEST_GAP);
}

/** What an outage tells its engine, and asks of it. */
export interface OutageListener {
  started(error: unknown): void;
  ended(elapsed: number): void;
  /** Records no longer wait, although the dependency may still be down. */
  abandoned(): void;
  /** Whether the user handles dead letters, which makes an unset `whenDown` mean `'fail'`. */
  handlesDeadLetters(): boolean;
}

/** Whether the dependency is down, and when it may be probed. It waits for nothing and starts nothing. */
export class Outage {
  isDown = false;
  /** Worker calls are numbered from 1 as they start. This is the last number given. */
  calls = 0;
  /** The highest number of a call that succeeded. */
  latestSuccess = 0;
  /** Failed calls since the last success, of those that were checked for an outage. */
  failuresInARow = 0;
  /** Set once a record that may not be sent twice has died of this outage. */
  probesWithOneRecord = false;

  private since = 0;
  private callsBefore = 0;
  private failedProbes = 0;
  private answeredProbes = 0;
  private failedAt = 0;
  private notBefore = 0;
  private mayBeOneDestination = false;
  private deathsInARow = 0;
  private unsetMeansFail = false;

  constructor(
    private readonly settings: Pick<ResistorSettings, 'whenDown'>,
    private readonly listener: OutageListener,
  ) {}

  get downFor(): number | undefined {
    return this.isDown ? now() - this.since : undefined;
  }

  /** Whether records wait, if their failure is an outage's. */
  get waits(): boolean {
    return this.whenDown === 'wait' || this.isDown;
  }

  /** When the next probe may start, if no gap may be longer than `longestGap`. */
  nextProbeAt(longestGap: number): number {
    const gap = this.answeredProbes > 0 ? 0 : Math.min(gapAfter(this.failedProbes), longestGap);
    return Math.max(this.notBefore, this.failedAt + gap);
  }

  /** Whether a batch that has not failed may probe at once. Otherwise each bad destination would stall the rest. */
  get mayProbeWithNewBatchNow(): boolean {
    return this.mayBeOneDestination && this.failedProbes === 0 && this.notBefore <= this.failedAt;
  }

  /** A call that started before the outage did cannot end it. */
  succeeded(call: number): void {
    if (call > this.latestSuccess) this.latestSuccess = call;
    this.deathsInARow = this.failuresInARow = 0;
    if (this.isDown && call > this.callsBefore) this.end();
  }

  /** A call failed in a way that its records wait for. It starts no outage if it, or a later one, had any success. */
  start(error: unknown, call = Infinity): void {
    if (this.isDown || this.latestSuccess >= call) return;
    const { kind } = diagnose(error);
    this.isDown = true;
    this.since = this.failedAt = now();
    this.notBefore = this.since + this.retryAfterForAll(error);
    this.callsBefore = this.calls;
    this.failedProbes = this.answeredProbes = 0;
    this.mayBeOneDestination = this.whenDown === 'wait' && kind !== 'rate-limited';
    this.listener.started(error);
  }

  /** Notes a failure. During an outage it may put off the next probe. */
  failed(error: unknown, isProbe: boolean): void {
    this.failuresInARow++;
    if (!this.isDown) return;
    if (this.whenDown === undefined && this.listener.handlesDeadLetters()) return this.abandon();
    const retryAfter = this.retryAfterForAll(error);
    if (retryAfter) this.notBefore = Math.max(this.notBefore, now() + retryAfter);
    if (!isProbe) return;
    this.failedAt = now();
    if (circuitVerdictOf(error) !== 'success') {
      this.failedProbes++;
      this.answeredProbes = 0;
    } else if (++this.answeredProbes >= ANSWERS_THAT_END_AN_OUTAGE) this.end();
  }

  /** Whether dead letters count towards an outage, which they do only with `whenDown` unset. */
  get countsDeaths(): boolean {
    return this.whenDown === undefined && !this.listener.handlesDeadLetters();
  }

  /** Counts records that became dead letters because the dependency was down. */
  died(count: number, error: unknown): void {
    this.deathsInARow += count;
    if (this.deathsInARow >= DEFAULT_DEAD_LETTER_LIMIT) this.start(error);
  }

  /** With `whenDown` unset, nothing waits from now on. */
  waitOnlyIfAsked(): void {
    if (this.whenDown !== undefined) return;
    this.unsetMeansFail = true;
    this.abandon();
  }

  /** Ends the waiting without an event, because the dependency has not come back. */
  abandon(): void {
    this.isDown = this.probesWithOneRecord = false;
    this.listener.abandoned();
  }

  private get whenDown(): ResistorSettings['whenDown'] {
    return this.settings.whenDown ?? (this.unsetMeansFail ? 'fail' : undefined);
  }

  /**
   * How long a failure's Retry-After holds every probe back. Under `'wait'` a refusal of ours holds only its own batch:
   * it may come from the circuit of one destination, and a probe that is refused again costs nothing.
   */
  private retryAfterForAll(error: unknown): number {
    if (!isOutage(error)) return 0;
    const { kind, retryAfterMs = 0 } = diagnose(error);
    return kind === 'refused' && this.whenDown === 'wait' ? 0 : retryAfterMs;
  }

  private end(): void {
    this.isDown = this.probesWithOneRecord = false;
    this.listener.ended(now() - this.since);
  }
}
