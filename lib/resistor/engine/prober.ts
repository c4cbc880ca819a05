import type { Call } from '../../core/call/call.js';
import { untilAborted } from '../../core/call/cancellation.js';
import { detached } from '../../core/support/async-context.js';
import { now, Timer } from '../../time/clock.js';
import type { ResistorSettings } from '../settings.js';
import type { BatchQueue } from './batch-queue.js';
import { unended } from './entry.js';
import type { Outage } from './outage.js';
import type { Assignment, ThreadPool } from './thread-pool.js';
import type { Waits } from './waits.js';

/** The parts of an engine that a prober reads. */
export interface ProberParts<Item> {
  readonly settings: ResistorSettings;
  readonly outage: Outage;
  readonly waits: Waits;
  readonly queue: BatchQueue<Item>;
  readonly threads: ThreadPool<Item>;
}

/**
 * Holds batches back in an outage, and lets one at a time probe. With several threads, the batches that it holds
 * take turns with those in the queue, so that a destination that is down for good cannot block the others.
 * Outside an outage it gives threads back to the batches that it still holds.
 */
export class Prober<Item> {
  /** In the order of their turns, each with the function that lets it go on. */
  private readonly held = new Map<Assignment<Item>, () => void>();
  private probe: Assignment<Item> | undefined = undefined;
  private isQueuesTurn = true;
  /** The queue is probed from both ends, since neighbours often go to the same destination. */
  private takesNewest = true;
  /** Outside an outage, parked and queued batches take turns for a thread. */
  private prefersParked = true;
  private hasHeldWithThread = false;
  private timer: Timer | undefined = undefined;
  private timerAt: number | undefined = undefined;

  /** `dispatch` must lead to `startProbe` or `releaseHeld`. `open` starts a batch that has just left the queue. */
  constructor(
    private readonly parts: ProberParts<Item>,
    private readonly dispatch: () => void,
    private readonly open: (assignment: Assignment<Item>) => void,
  ) {}

  /** Whether the next probe should be a new batch, and the queue has none. */
  get lacksNewBatch(): boolean {
    return this.prefersQueue && this.parts.queue.ready === 0;
  }

  holdsBack(assignment: Assignment<Item>): boolean {
    return assignment.threadId === undefined || (this.parts.outage.isDown && this.probe !== assignment);
  }

  isProbe(assignment: Assignment<Item>): boolean {
    return this.probe === assignment && this.parts.outage.isDown;
  }

  /** Resolves when the batch has a thread, and is the probe or the outage is over. */
  wait(assignment: Assignment<Item>, call: Call): Promise<void> {
    const turn = new Promise<void>((resolve) => this.held.set(assignment, resolve));
    this.hasHeldWithThread ||= assignment.threadId !== undefined;
    return this.lendThread(
      assignment,
      untilAborted(call, turn).finally(() => this.held.delete(assignment)),
    );
  }

  /** Lets the batch be parked until `waiting` settles. */
  lendThread<Result>(assignment: Assignment<Item>, waiting: Promise<Result>): Promise<Result> {
    const { idle } = this.parts.threads;
    if (assignment.threadId !== undefined) idle.add(assignment);
    this.dispatch();
    return waiting.finally(() => idle.delete(assignment));
  }

  /** Lets another batch probe, if this one was the probe. */
  endProbe(assignment: Assignment<Item>): void {
    if (this.probe !== assignment) return;
    this.probe = undefined;
    this.dispatch();
  }

  /** Starts the next probe if it is due, and otherwise sets the timer. */
  startProbe(): void {
    const { outage, waits, queue, threads } = this.parts;
    // A probe that waits for another batch of this engine must not keep that batch from starting.
    if (this.probe && !threads.isDeadlocked) return this.stopTimer();
    if (this.held.size === 0 && queue.ready === 0) return this.stopTimer();

    const dueAt = outage.nextProbeAt(waits.longest);
    const isDue = now() >= dueAt;
    const mayTakeQueued = isDue ? this.prefersQueue || this.held.size === 0 : this.mayProbeEarly;
    if ((mayTakeQueued && this.probeWithQueued()) || (isDue && this.probeWithHeld())) this.stopTimer();
    else if (!isDue) this.setTimer(dueAt);
  }

  /** Outside an outage: lets every held batch go on that has a thread. */
  releaseHeld(): void {
    this.probe = undefined;
    this.isQueuesTurn = this.takesNewest = true;
    this.stopTimer();
    if (!this.hasHeldWithThread) return;
    this.hasHeldWithThread = false;
    for (const assignment of this.parts.threads.idle) if (this.held.has(assignment)) this.release(assignment);
  }

  /** Outside an outage: takes one step to give a parked batch a thread, if it is its turn. Gives false if it took none. */
  resumeParked(): boolean {
    if (this.held.size === 0) return false;
    const { threads, queue } = this.parts;
    const next = this.held.keys().next().value!;
    const queued = this.prefersParked ? undefined : queue.oldestReady;
    if (queued && threads.hasFree) {
      this.prefersParked = true;
      return false;
    }
    if (!threads.hasFree) return threads.parkFor(unended(next.entries).length);
    this.prefersParked = false;
    this.release(next);
    threads.unpark(next);
    return true;
  }

  stopTimer(): void {
    this.timer?.cancel();
    this.timer = this.timerAt = undefined;
  }

  private get prefersQueue(): boolean {
    return this.isQueuesTurn && this.parts.settings.threads > 1;
  }

  private get mayProbeEarly(): boolean {
    return this.prefersQueue && this.parts.outage.mayProbeWithNewBatchNow;
  }

  /** Gives false if the queue can give no probe. */
  private probeWithQueued(): boolean {
    const { queue, threads, settings } = this.parts;
    const batch = this.takesNewest && settings.threads > 1 ? queue.newestReady : queue.oldestReady;
    if (!batch) return false;
    if (!threads.hasFree) return this.chooseAgainIf(threads.parkForQueued(batch));
    this.isQueuesTurn = false;
    this.takesNewest = !this.takesNewest;
    this.open((this.probe = threads.assign(queue.take(batch))));
    return true;
  }

  /** Gives false if no held batch has a thread or can get one. */
  private probeWithHeld(): boolean {
    const { threads } = this.parts;
    let [next] = this.held.keys();
    if (next && next.threadId === undefined && !threads.hasFree) {
      if (this.chooseAgainIf(threads.parkFor(unended(next.entries).length))) return true;
      next = this.firstWithThread();
    }
    if (!next) return false;
    this.isQueuesTurn = true;
    this.release((this.probe = next));
    if (next.threadId === undefined) threads.unpark(next);
    return true;
  }

  /** Parking calls listeners, which may change anything, so the probe is then chosen afresh. */
  private chooseAgainIf(hasParked: boolean): boolean {
    if (hasParked) this.dispatch();
    return hasParked;
  }

  private firstWithThread(): Assignment<Item> | undefined {
    for (const assignment of this.parts.threads.idle) if (this.held.has(assignment)) return assignment;
    return undefined;
  }

  private release(assignment: Assignment<Item>): void {
    this.held.get(assignment)?.();
    this.held.delete(assignment);
    this.parts.threads.idle.delete(assignment);
  }

  private setTimer(at: number): void {
    if (at === this.timerAt) return;
    this.stopTimer();
    this.timerAt = at;
    const onTime = (): void => {
      this.stopTimer();
      this.dispatch();
    };
    this.timer = detached(() => new Timer(at - now(), onTime));
  }
}
