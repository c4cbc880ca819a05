import { Timer } from '../internal.js';
import { readJobId } from './format.js';
import type { LeasedEngine } from './leased-engine.js';
import type { Link } from './link.js';

/** The pause between two looks at Redis starts short, for a queue that is nearly done, and doubles. */
const FIRST_PAUSE = 2;
const LONGEST_PAUSE = 250;

/** Looks at how far all processes together have come. A delayed job is one that could not be read. */
export class Progress {
  constructor(
    private readonly engine: LeasedEngine,
    private readonly link: Link,
  ) {}

  async count(): Promise<number> {
    const jobs = await this.jobsIn(['wait', 'active', 'delayed']);
    return jobs.reduce((sum, { count }) => sum + count, 0);
  }

  emptied(): Promise<void> {
    const { link } = this;
    return this.until(
      async () => (await link.ask(() => link.queue.getJobCountByTypes('wait', 'active'))) === 0,
    );
  }

  async presentOnesEnded(): Promise<void> {
    const origins = async (): Promise<string[]> =>
      (await this.jobsIn(['wait', 'active'])).map((job) => job.origin);
    const present = new Set(await origins());
    await this.until(async () => !(await origins()).some((origin) => present.has(origin)));
  }

  private async jobsIn(states: ('wait' | 'active' | 'delayed')[]): Promise<ReturnType<typeof readJobId>[]> {
    return (await this.link.ask(() => this.link.queue.getRanges(states, 0, -1))).map(readJobId);
  }

  private async until(isDone: () => Promise<boolean>): Promise<void> {
    const { engine } = this;
    let pause = FIRST_PAUSE;
    let { received } = engine.ledger.counts;
    while (!(await isDone())) {
      // While records still come, the partial batch may yet fill.
      if (received === engine.ledger.counts.received) engine.hurry();
      ({ received } = engine.ledger.counts);
      pause = (await this.rest(pause)) ? FIRST_PAUSE : Math.min(pause * 2, LONGEST_PAUSE);
    }
  }

  /** Gives true if it ended early, because this process ran out of records. */
  private rest(milliseconds: number): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (early: boolean): void => {
        timer.cancel();
        stopListening();
        resolve(early);
      };
      const timer = new Timer(milliseconds, () => end(false));
      const stopListening = this.engine.ledger.events.on('empty', () => end(true));
    });
  }
}
