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

  readonly entries = new Set<Unfinished>();
  /** Set by the shutdown, to hear when nothing is unfinished. */
  onEmpty: (() => void) | undefined = undefined;

  add(entry: Unfinished): void {
    this.entries.add(entry);
  }

  delete(entry: Unfinished): void {
    if (this.entries.delete(entry) && this.entries.size === 0) this.onEmpty?.();
  }
}
