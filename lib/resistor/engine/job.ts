import { CancelledError } from '../../errors.js';
import { unended, type BatchJob, type Entry } from './entry.js';
import { Group, type GroupSpec } from './group.js';
import type { SharedParts } from './parts.js';
import type { Prober } from './prober.js';
import type { Assignment } from './thread-pool.js';
import { Thread } from './thread.js';

/** One batch that has left the queue. It works the batch, and any groups that it is split into, one after another. */
export class Job<Item> implements BatchJob<Item> {
  private readonly thread: Thread<Item>;
  private group: Group<Item> | undefined = undefined;
  /** Every record before this index has ended. */
  private cursor = 0;

  constructor(
    private readonly assignment: Assignment<Item>,
    private readonly parts: SharedParts<Item>,
    private readonly prober: Prober<Item>,
  ) {
    this.thread = new Thread(assignment, parts, prober, () => this.handBackIfPaused());
    assignment.job = this;
    const { settings, hooks } = parts.config;
    const canBeCancelled = settings.kind === 'slices' || hooks.handsBack;
    if (canBeCancelled) for (const entry of assignment.entries) entry.job = this;
  }

  get firstOpen(): Entry<Item> | undefined {
    const { entries } = this.assignment;
    while (entries[this.cursor]?.ended) this.cursor++;
    return entries[this.cursor];
  }

  /** Set while work goes on that was given up on, such as a worker that timed out. */
  get leftover(): Promise<unknown> | undefined {
    return this.thread.leftover;
  }

  /** Resolves when every record has ended. A worker that timed out may still be running. */
  async run(): Promise<void> {
    const stack: GroupSpec<Item>[] = [{ entries: this.assignment.entries, isBisected: false }];
    while (stack.length > 0) {
      this.group = new Group(stack.pop()!, this.thread, this.parts);
      const next = await this.group.run();
      if (next.length > 0) stack.push(...next.toReversed());
    }
    this.prober.endProbe(this.assignment);
  }

  abortIfEmpty(reason: unknown): void {
    if (this.firstOpen) return;
    this.group?.abort(reason);
    this.assignment.batch.ended.open();
  }

  /** Dead-letters the records past `maxAge` that are not inside the worker. */
  expire(): void {
    const waiting = this.outsideWorker();
    this.parts.ledger.expire(waiting);
    if (waiting.length > 0) this.abortIfEmpty(waiting[0]!.error);
  }

  private handBackIfPaused(): void {
    const { config, ledger, pause } = this.parts;
    if (!pause.isOn || !config.hooks.handsBack) return;
    const waiting = this.outsideWorker();
    ledger.clear(waiting);
    if (waiting.length > 0) this.abortIfEmpty(new CancelledError(`${config.name} was paused`));
  }

  private outsideWorker(): Entry<Item>[] {
    return unended(this.assignment.entries).filter((entry) => !entry.inWorker);
  }
}
