/** What the upstream does with a request. */
export type Behaviour = 'answer' | 'reset' | 'unavailable' | 'hang' | 'rate-limit';

/** The schedule repeats after this many requests. */
const CYCLE = 2000;

/** Requests a second. The lower limit stands for a quota that another client is using too. */
const LIMIT = 200;
const BUSY = { from: 200, to: 260, limit: 10 };

/** Everything fails, until both the time and the number of requests have passed. */
const OUTAGE = { at: 600, milliseconds: 1500, requests: 12 };

/** Decides the fate of each request, from a seed and the request's number. */
export class Schedule {
  private requests = 0;
  private admitted: number[] = [];
  private outage = { until: 0, requestsLeft: 0 };

  constructor(private seed: number) {}

  next(now: number): Behaviour {
    const place = this.requests++ % CYCLE;
    const roll = this.random();

    if (place === OUTAGE.at)
      this.outage = { until: now + OUTAGE.milliseconds, requestsLeft: OUTAGE.requests };
    if (this.outage.requestsLeft-- > 0 || now < this.outage.until) return 'unavailable';

    this.admitted = this.admitted.filter((time) => now - time < 1000);
    if (this.admitted.length >= (place >= BUSY.from && place < BUSY.to ? BUSY.limit : LIMIT))
      return 'rate-limit';
    this.admitted.push(now);

    if (roll < 0.03) return 'reset';
    if (roll < 0.06) return 'unavailable';
    return roll < 0.07 ? 'hang' : 'answer';
  }

  /** A Lehmer generator, from 0 to 1. */
  private random(): number {
    this.seed = (this.seed * 48_271) % 2_147_483_647;
    return this.seed / 2_147_483_647;
  }
}
