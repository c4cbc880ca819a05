import { QueueFullError } from '../index.js';
import {
  detached,
  Timer,
  type MemorySlots,
  type SharedSlotSource,
  type StateId,
  type WaitQueue,
} from '../internal.js';
import { Admission, type Asker } from './admission.js';
import { RECHECK, type Connection } from './connection.js';
import type { Argument } from './exchange.js';
import { BULKHEAD } from './scripts/bulkhead.js';

/** A lease outlives two renewals that come late or not at all. */
const RENEWALS_PER_LEASE = 3;

/** The slots of one key of a bulkhead, leased from Redis. The count in memory takes over in an outage. */
export class SharedSlots implements SharedSlotSource, Asker {
  readonly Refusal = QueueFullError;
  readonly admission: Admission;
  private renewal: Timer | undefined = undefined;
  /** The most slots that Redis may believe this process holds. */
  private leased = 0;

  constructor(
    id: StateId,
    private readonly local: MemorySlots,
    queue: WaitQueue,
    private readonly connection: Connection,
    private readonly stem: string,
    private readonly lease: number,
  ) {
    this.admission = new Admission(this, queue, connection, id);
  }

  take(): number {
    const wait = this.connection.isLocal() ? 0 : this.admission.take(1);
    if (wait > 0) return wait;
    if (this.local.take() > 0) return RECHECK;
    if (!this.renewal) this.renewLater();
    return 0;
  }

  waitFor(): number {
    return Math.min(this.local.waitFor(), RECHECK);
  }

  free(): void {
    this.admission.refresh();
    this.local.free();
    if (this.local.running > 0) return;
    this.renewal?.cancel();
    this.renewal = undefined;
  }

  async ask(line: Argument[], { length: wanted }: number[]): Promise<number[]> {
    const { connection, local } = this;
    const { running, rules } = local;
    if (!connection.isDown()) this.leased = running + wanted;
    try {
      const args = [...line, rules.concurrency, this.lease, running, wanted, rules.adapt ? local.limit : 0];
      const answer = await connection.run(BULKHEAD, this.stem, args);
      const [granted = 0, , limit, steers, heldByOthers = 0] = answer;
      this.leased = running + granted;
      if (limit) local.follow({ limit, steers: steers === 1, heldByOthers });
      return answer;
    } catch (error) {
      // With no word from the process that steers an adaptive limit, this one steers its own.
      local.follow({ limit: local.limit, steers: true, heldByOthers: 0 });
      // A server that hung still runs the script when it wakes, and would lease slots that nobody uses.
      if (this.leased > 0) connection.afterRecovery(this.admission.refresh);
      throw error;
    }
  }

  unused(): void {
    this.admission.refresh();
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
