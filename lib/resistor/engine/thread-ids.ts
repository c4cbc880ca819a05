/** Hands out the ids of threads, so that no two in use are the same. */
export class ThreadIds {
  private freed: number[] = [];
  /** Freed ids in reverse, for `rotate`: `shift` takes linear time on a long array. */
  private rested: number[] = [];
  private fresh = 0;

  /** With `rotate` the thread that has rested longest goes first, since its own limiter is the most likely to be free. */
  constructor(
    private readonly count: number,
    private readonly rotate: boolean,
  ) {}

  get inUse(): number {
    return this.fresh - this.freed.length - this.rested.length;
  }

  take(): number {
    if (!this.rotate) return this.freed.pop() ?? this.fresh++;
    if (this.fresh < this.count) return this.fresh++;
    if (this.rested.length === 0) [this.rested, this.freed] = [this.freed.reverse(), this.rested];
    return this.rested.pop() ?? this.fresh++;
  }

  free(id: number): void {
    this.freed.push(id);
  }
}
