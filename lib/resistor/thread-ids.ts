/** Hands out the ids of threads, so that no two in use are the same. */
export class ThreadIds {
  private readonly freed: number[] = [];
  private fresh = 0;

  /** With `rotate` the thread that has rested longest goes first, since a limit for each thread holds it least. */
  constructor(
    private readonly count: number,
    private readonly rotate: boolean,
  ) {}

  get inUse(): number {
    return this.fresh - this.freed.length;
  }

  get hasFree(): boolean {
    return this.inUse < this.count;
  }

  take(): number {
    if (!this.rotate) return this.freed.pop() ?? this.fresh++;
    return this.fresh < this.count ? this.fresh++ : this.freed.shift()!;
  }

  free(id: number): void {
    this.freed.push(id);
  }
}
