import { setImmediate } from 'node:timers/promises';
import { Resistor } from '../index.js';
import { now, Timer, type Scope } from '../internal.js';

/** The server still takes requests in the first stage, so under load the work may never run out. */
const FIRST_STAGE_SHARE = 1 / 4;
const MAX_FIRST_STAGE = 5000;

/** After the timeout, how long dead-letter sinks get for what it cut off. */
const SINK_GRACE_PERIOD = 5000;

/** How many pieces of unfinished work the log names. */
const MAX_REPORTED = 20;

interface Closable {
  close(options: { timeout: number }): Promise<unknown>;
}

/** Ends an application's unfinished work in stages, under one timeout. */
export class Shutdown {
  private readonly open = new Map<string, Closable>();
  private deadline: number | undefined = undefined;
  private readonly waitingForEmpty: (() => void)[] = [];
  private timer: Timer | undefined = undefined;

  constructor(
    private readonly scope: Scope,
    private readonly timeout: number,
  ) {}

  add(name: string, queue: Closable): void {
    this.open.set(name, queue);
  }

  /** Starts the timeout, and flushes before any connection closes in `onModuleDestroy`. No batch waits to fill after this. */
  async begin(): Promise<void> {
    if (this.deadline !== undefined) return;
    this.deadline = now() + this.timeout;
    // It fires even while Nest waits for the server, so that requests held by a retry or a queue are answered.
    // It does not keep the process alive, because a hook that throws can keep Nest from ever reaching `end`.
    this.timer = new Timer(this.timeout, () => this.cutOff(), false);
    const { backlog } = this.scope;
    backlog.timeout = this.timeout;
    backlog.shuttingDown = true;
    backlog.onEmpty = () => this.waitingForEmpty.splice(0).forEach((resolve) => resolve());
    for (const entry of [...backlog.entries]) entry.flushForShutdown?.();
    await this.waitUntilEmpty(now() + Math.min(this.timeout * FIRST_STAGE_SHARE, MAX_FIRST_STAGE));
  }

  /** Waits for all unfinished work, and closes the queues that keep their records elsewhere, such as in Redis. */
  async drain(): Promise<void> {
    await this.begin();
    const deadline = this.deadline!;
    if (!(await this.waitUntilEmpty(deadline))) this.cutOff();
    // A Resistor stays open for other modules' hooks. Once it is cut off, closing it waits for its sink.
    const toClose = [...this.open].filter(
      ([, queue]) => this.scope.backlog.stopped || !(queue instanceof Resistor),
    );
    await Promise.all(toClose.map(([name, queue]) => this.close(name, queue, deadline)));
  }

  /** Drains what came since, and refuses whatever would wait from now on. */
  async end(): Promise<void> {
    await this.drain();
    this.timer?.cancel();
    this.cutOff();
    this.scope.eventLog?.flush();
  }

  private cutOff(): void {
    const { backlog } = this.scope;
    if (backlog.stopped) return;
    backlog.stopped = true;
    const left = [...backlog.entries];
    const descriptions = left.map((entry) => entry.describe());
    for (const entry of left) entry.stop();
    this.report(descriptions);
  }

  private async close(name: string, queue: Closable, deadline: number): Promise<void> {
    this.open.delete(name);
    try {
      const closed = await endsBy(
        Math.max(deadline, now()) + SINK_GRACE_PERIOD,
        queue.close({ timeout: Math.max(0, deadline - now()) }),
      );
      if (!closed) this.scope.log(`${name} did not close within the shutdownTimeout`);
    } catch (error) {
      this.scope.log(`${name} failed to close`, error);
    }
  }

  /** Waits until no work is unfinished, at most until `time`, and tells whether it got there. */
  private async waitUntilEmpty(time: number): Promise<boolean> {
    const { backlog } = this.scope;
    while (backlog.entries.size > 0) {
      const isEmpty = new Promise<void>((resolve) => this.waitingForEmpty.push(resolve));
      if (backlog.stopped || !(await endsBy(time, isEmpty))) return false;
      // The caller of what just ended may go on to push a record. Fake timers leave this one alone.
      await setImmediate();
    }
    return true;
  }

  private report(left: readonly string[]): void {
    if (left.length === 0) return;
    const counts = new Map<string, number>();
    for (const description of left) counts.set(description, (counts.get(description) ?? 0) + 1);
    const lines = [...counts].map(([description, count]) =>
      count > 1 ? `${description} (${count} times)` : description,
    );
    const more = lines.length > MAX_REPORTED ? [`${lines.length - MAX_REPORTED} more`] : [];
    const list = [...lines.slice(0, MAX_REPORTED), ...more].join(', ');
    this.scope.log(`The shutdownTimeout of ${this.timeout} ms cut off ${list}`);
  }
}

/** Waits for `work`, at most until `time`, and tells whether it ended. */
async function endsBy(time: number, work: Promise<unknown>): Promise<boolean> {
  let timer: Timer | undefined;
  const late = new Promise<boolean>(
    (resolve) => (timer = new Timer(Math.max(0, time - now()), () => resolve(false))),
  );
  try {
    return await Promise.race([work.then(() => true), late]);
  } finally {
    timer?.cancel();
  }
}
