import type { Call } from '../../core/call/call.js';
import { untilAborted } from '../../core/call/cancellation.js';
import { withinTime } from '../../policies/timeout/time-limit.js';
import type { Deadline } from './deadline.js';
import { unended, type Entry } from './entry.js';
import type { SharedParts } from './parts.js';
import type { BatchRules } from './plan.js';
import type { Prober } from './prober.js';
import { withSignalOf } from './signalled.js';
import type { Assignment } from './thread-pool.js';
import { takeTurn } from './turn.js';
import { WorkerCaller, type Answer, type LastAttempt } from './worker-caller.js';

/** Why no worker call was made: every record has ended, or it is a probe's turn and that may have only one record. */
export type NotSent = 'nothing left' | 'too many to probe';

/** The least time that a retry waits for a worker that timed out, before that attempt counts as failed too. */
const LATE_WORKER_TIMEOUT = 30_000;

type Outcome<Item> = Answer<Item> | NotSent | 'held back';

/** Decides when each worker call of one batch may start: after the one before, a pause, an outage and the limiter. */
export class Thread<Item> {
  readonly rules: BatchRules;
  readonly last: LastAttempt;

  private readonly caller: WorkerCaller<Item>;

  /** `handBackIfPaused` is called whenever the records begin to wait, or a worker that timed out lets go of them. */
  constructor(
    private readonly assignment: Assignment<Item>,
    private readonly parts: SharedParts<Item>,
    private readonly prober: Prober<Item>,
    readonly handBackIfPaused: () => void,
  ) {
    this.rules = parts.config.plan!.rules.current;
    this.caller = new WorkerCaller(parts, this.rules, handBackIfPaused);
    this.last = this.caller.last;
  }

  /** Set while work that was given up on goes on. */
  get leftover(): Promise<unknown> | undefined {
    return this.caller.leftover;
  }

  /** Calls the worker when the pause, an outage and the limiter allow it. The deadline stands still until then. */
  async attempt(
    group: readonly Entry<Item>[],
    call: Call,
    deadline: Deadline | undefined,
  ): Promise<Answer<Item> | NotSent> {
    const { last, prober, assignment } = this;
    const { pause, config } = this.parts;
    last.call = undefined;
    last.isProbe = last.failedWhole = false;
    const { running } = this.caller;
    if (running && this.stillWanted(group).length === 0) return 'nothing left';
    if (running) await this.waitForWorker(running, call);
    deadline?.stop();

    for (;;) {
      while (pause.isOn || prober.holdsBack(assignment)) await this.waitWhileHeldBack(call);
      if (call.aborted) throw call.reason;
      last.isProbe = prober.isProbe(assignment);
      const outcome = await (config.settings.strategy
        ? this.callInTurn(group, call, deadline)
        : this.callWorker(group, call, deadline));
      if (outcome !== 'held back') return outcome;
    }
  }

  /** Waits as `Waits.wait` does. Meanwhile another batch may take the thread, unless a worker still runs on it. */
  rest(call: Call, delay: number, floor: number): Promise<unknown> {
    const waited = this.parts.waits.wait(call, delay, floor);
    return this.leftover ? waited : this.prober.lendThread(this.assignment, waited);
  }

  /** Lets another batch probe, if this one was the probe. */
  endProbe(): void {
    this.prober.endProbe(this.assignment);
  }

  private waitForWorker(running: Promise<void>, call: Call): Promise<unknown> {
    const timeout = Math.max(this.rules.timeout, LATE_WORKER_TIMEOUT);
    return untilAborted(
      call,
      withinTime(call, () => running, timeout, this.parts.config.scope),
    );
  }

  private waitWhileHeldBack(call: Call): Promise<void> {
    const { pause } = this.parts;
    if (!pause.isOn) return this.prober.wait(this.assignment, call);
    const resumed = pause.ended();
    this.handBackIfPaused();
    return untilAborted(call, resumed);
  }

  private async callInTurn(
    group: readonly Entry<Item>[],
    call: Call,
    deadline: Deadline | undefined,
  ): Promise<Outcome<Item>> {
    const { settings, scope } = this.parts.config;
    const { length: size } = this.stillWanted(group);
    const notSent = this.whyNotSend(size);
    if (notSent) return notSent;
    const threadId = settings.limitEachThread ? this.assignment.threadId : undefined;
    const turn = withSignalOf(call, { threadId, size, call, scope });
    return takeTurn(
      settings.strategy!,
      turn,
      () => this.callWorker(group, call, deadline),
      (outcome) => (typeof outcome === 'object' ? outcome.value : undefined),
    );
  }

  /** A limiter's turn that comes in a pause or an outage is given up, or the held calls would all start together. */
  private whyNotSend(size: number): NotSent | 'held back' | undefined {
    const { pause, outage } = this.parts;
    if (size === 0) return 'nothing left';
    if (pause.isOn || this.prober.holdsBack(this.assignment)) return 'held back';
    return size > 1 && outage.isDown && outage.probesWithOneRecord ? 'too many to probe' : undefined;
  }

  private callWorker(
    group: readonly Entry<Item>[],
    call: Call,
    deadline: Deadline | undefined,
  ): Promise<Outcome<Item>> {
    const entries = this.stillWanted(group);
    const notSent = this.whyNotSend(entries.length);
    if (notSent) return Promise.resolve(notSent);
    deadline?.start();
    return this.caller.call(entries, call, this.assignment.threadId!);
  }

  /** The records that have not ended, after those past `maxAge` have been dead-lettered. */
  private stillWanted(group: readonly Entry<Item>[]): readonly Entry<Item>[] {
    this.parts.ledger.expire(group);
    return unended(group);
  }
}
