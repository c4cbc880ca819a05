import { ThrottledError, type Call, type Next } from '../index.js';
import { now, pauseAskedBy, throttled, ThrottleQueue, type StateId, type RateRules } from '../internal.js';
import { Admission, type Asker } from './admission.js';
import { RECHECK, type Connection } from './connection.js';
import type { Argument } from './exchange.js';
import { THROTTLE } from './scripts/throttle.js';

/** One key of a throttle whose window is in Redis. The window in memory is kept up too, to take over in an outage. */
export class SharedThrottle extends ThrottleQueue implements Asker {
  readonly Refusal = ThrottledError;
  private readonly admission: Admission;
  /** What Redis has yet to hear. */
  private resetDue = false;
  private pausedUntil = 0;

  constructor(
    private readonly rules: RateRules,
    id: StateId,
    private readonly connection: Connection,
    private readonly stem: string,
  ) {
    super(rules, id);
    this.admission = new Admission(this, this.queue, connection, id);
  }

  override enter(call: Call, next: Next, weight: number, mayWait: boolean): Promise<unknown> {
    return this.admission.enter(call, next, weight, mayWait);
  }

  override take(weight: number): number {
    if (this.connection.isLocal()) return Math.min(super.take(weight), RECHECK);
    const wait = this.admission.take(weight);
    if (wait > 0) return wait;
    this.rate.record(weight);
    this.running++;
    return 0;
  }

  override tooSlow(call: Call, weight: number): ThrottledError {
    return this.connection.isLocal() ? super.tooSlow(call, weight) : throttled(call, this.admission.wait);
  }

  override failed(call: Call, error: unknown): void {
    super.failed(call, error);
    const pause = pauseAskedBy(error);
    if (pause <= 0) return;
    this.pausedUntil = Math.max(this.pausedUntil, now() + pause);
    this.admission.refresh();
  }

  override pending(): number {
    return super.pending() + this.admission.undecided;
  }

  override cancel(): void {
    super.cancel();
    this.admission.cancel();
  }

  override reset(): void {
    this.resetDue = true;
    this.pausedUntil = 0;
    this.admission.refresh();
    super.reset();
  }

  override isIdle(): boolean {
    return this.admission.isIdle && super.isIdle();
  }

  amountsOf(weight: number): number[] {
    return [1, weight];
  }

  async ask(line: Argument[], weights: number[]): Promise<number[]> {
    const { resetDue, pausedUntil, rules } = this;
    const pause = Math.max(0, Math.ceil(pausedUntil - now()));
    const args = [...line, rules.limit, rules.interval, Number(resetDue), pause, ...weights];
    this.resetDue = false;
    this.pausedUntil = 0;
    try {
      return await this.connection.run(THROTTLE, this.stem, args);
    } catch (error) {
      // A pause is worth telling late. A reset is not: it would forget starts that others have made since.
      this.pausedUntil = Math.max(this.pausedUntil, pausedUntil);
      if (pause > 0) this.connection.afterRecovery(this.admission.refresh);
      throw error;
    }
  }
}
