import { QueueFullError, type Call, type Next } from '../index.js';
import { detached, Slots, Timer, type StateId, type SlotRules } from '../internal.js';
import { Admission, type Asker } from './admission.js';
import { RECHECK, type Connection } from './connection.js';
import type { Argument } from './exchange.js';
import { BULKHEAD } from './scripts/bulkhead.js';

/** A lease outlives two renewals that come late or not at all. */
const RENEWALS_PER_LEASE = 3;

/** One key of a bulkhead whose slots are leased from Redis. The count in memory takes over in an outage. */
export class SharedSlots extends Slots implements Asker {
  readonly Refusal = QueueFullError;
  private readonly admission: Admission;
  private renewal: Timer | undefined = undefined;
  /** The most slots that Redis may believe this process holds. */
  private leased = 0;

  constructor(
    rules: SlotRules,
    id: StateId,
    private readonly connection: Connection,
    private readonly stem: string,
    private readonly lease: number,
  ) {
    super(rules, id);
    this.admission = new Admission(this, this.queue, connection, id);
  }

  override enter(call: Call, next: Next): Promise<unknown> {
    return this.admission.enter(call, next, 1, true);
  }

  override take(): number {
    const wait = this.connection.isLocal() ? 0 : this.admission.take(1);
    if (wait > 0) return wait;
    if (super.take() > 0) return RECHECK;
    if (!this.renewal) this.renewLater();
    return 0;
  }

  override pending(): number {
    return super.pending() + this.admission.undecided;
  }

  override cancel(): void {
    super.cancel();
    this.admission.cancel();
  }

  override isIdle(): boolean {
    return this.admission.isIdle && super.isIdle();
  }

  async ask(line: Argument[], { length: wanted }: number[]): Promise<number[]> {
    const { connection, running } = this;
    if (!connection.isDown()) this.leased = running + wanted;
    try {
      const args = [...line, this.rules.concurrency, this.lease, running, wanted];
      const answer = await connection.run(BULKHEAD, this.stem, args);
      this.leased = running + answer[0]!;
      return answer;
    } catch (error) {
      // A server that hung still runs the script when it wakes, and would lease slots that nobody uses.
      if (this.leased > 0) connection.afterRecovery(this.admission.refresh);
      throw error;
    }
  }

  unused(): void {
    this.admission.refresh();
  }

  protected override free(): void {
    this.admission.refresh();
    super.free();
    if (this.running > 0) return;
    this.renewal?.cancel();
    this.renewal = undefined;
  }

  private renewLater(): void {
    // In an outage it is tried often, so that Redis hears soon after its return of the calls that still run.
    const period = Math.min(this.lease / RENEWALS_PER_LEASE, this.connection.isDown() ? RECHECK : Infinity);
    const renew = (): void => {
      this.admission.refresh();
      this.renewLater();
    };
    this.renewal = detached(() => new Timer(period, renew, false));
  }
}
