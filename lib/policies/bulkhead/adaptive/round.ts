/** The calls that one decision about the limit rests on. */
export class Round {
  count = 0;
  private latencies = 0;
  private squares = 0;
  private concurrencies = 0;
  private full = 0;

  /** `concurrency` is how many calls ran when this one started, itself included. */
  add(latency: number, concurrency: number, wasFull: boolean): void {
    this.count++;
    this.latencies += latency;
    this.squares += latency * latency;
    this.concurrencies += concurrency;
    if (wasFull) this.full++;
  }

  merge(other: Round): void {
    this.count += other.count;
    this.latencies += other.latencies;
    this.squares += other.squares;
    this.concurrencies += other.concurrencies;
    this.full += other.full;
  }

  /** The mean latency. */
  get latency(): number {
    return this.latencies / this.count;
  }

  /** The standard error of that mean. */
  get error(): number {
    return Math.sqrt(Math.max(0, this.squares / this.count - this.latency ** 2) / this.count);
  }

  /** The mean concurrency. */
  get concurrency(): number {
    return this.concurrencies / this.count;
  }

  /** Whether the limit, and not the demand, decided how many calls ran. */
  get isSaturated(): boolean {
    return this.full > this.count / 2;
  }
}
