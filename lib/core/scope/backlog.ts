/** Work that was accepted and has not ended: a retry, a queue, a debounced call, a Resistor's records. */
export interface Unfinished {
  /** What it is, for the log: names and counts only. */
  describe(): string;
  /** Starts now what only waits to gather more. */
  flushForShutdown?(): void;
  /** Gives up on whatever has not started. */
  stop(): void;
}

/** The unfinished work of a scope, which a shutdown flushes, waits for and at last stops. */
export class Backlog {
  /** From now on nothing waits to gather more. */
  shuttingDown = false;
  /** How long the shutdown that has begun will wait, in milliseconds. */
  timeout = Infinity;
  /** From now on nothing waits at all. */
  stopped = false;

  private readonly entries = new Set<Unfinished>();
  private watchers: (() => void)[] = [];

  get isEmpty(): boolean {
    return this.entries.size === 0;
  }

  add(entry: Unfinished): void {
    this.entries.add(entry);
  }

  delete(entry: Unfinished): void {
    if (!this.entries.delete(entry) || !this.isEmpty) return;
    for (const resolve of this.watchers.splice(0)) resolve();
  }

  flushForShutdown(timeout = Infinity): void {
    this.timeout = timeout;
    this.shuttingDown = true;
    for (const entry of [...this.entries]) entry.flushForShutdown?.();
  }

  /** Resolves at the next moment when nothing is unfinished. More may have been added by the time it is heard. */
  emptied(): Promise<void> {
    return this.isEmpty ? Promise.resolve() : new Promise((resolve) => this.watchers.push(resolve));
  }

  /** Ends every wait, and says what was left. */
  stop(): string[] {
    this.stopped = true;
    const left = [...this.entries];
    const descriptions = left.map((entry) => entry.describe());
    for (const entry of left) entry.stop();
    return descriptions;
  }
}
