/** A call counts for one to two of these. */
const GENERATION = 60_000;

/** Sums the weight of the calls that have started and not ended. It forgets old ones, so a hung call blocks nothing. */
export class InFlight {
  private generation = 0;
  private current = 0;
  private previous = 0;

  /** A negative weight ends the call. */
  add(weight: number, startedAt: number, time: number): void {
    this.age(time);
    const age = this.generation - Math.floor(startedAt / GENERATION);
    if (age === 0) this.current = withoutResidue(this.current + weight);
    else if (age === 1) this.previous = withoutResidue(this.previous + weight);
  }

  at(time: number): number {
    this.age(time);
    return this.current + this.previous;
  }

  private age(time: number): void {
    const generation = Math.floor(time / GENERATION);
    if (generation === this.generation) return;
    this.previous = generation === this.generation + 1 ? this.current : 0;
    this.current = 0;
    this.generation = generation;
  }
}

/** Fractional weights that are added and taken away again do not come to exactly 0. */
function withoutResidue(sum: number): number {
  return sum < 1e-6 ? 0 : sum;
}
