import { Timer, type Engine } from '../internal.js';
import type { Link } from './link.js';
import { PresentJobs } from './present-jobs.js';
import { RecordCount } from './record-count.js';
import { QueueScript } from './script.js';

/** The pause between two polls of Redis starts short, for a queue that is nearly done, and doubles. */
const FIRST_PAUSE = 2;
const LONGEST_PAUSE = 250;

/** Delayed jobs are left out: they are the ones that no process could read. */
const OPEN_JOBS = /* @__PURE__ */ new QueueScript<[], number>(
  ['wait', 'active'],
  `return redis.call('LLEN', wait) + redis.call('LLEN', active)`,
);

/** Asks Redis how far all processes together have come. */
export class Progress {
  private readonly records: RecordCount;

  constructor(
    private readonly engine: Engine<unknown>,
    private readonly link: Link,
  ) {
    this.records = new RecordCount(link);
  }

  count(): Promise<number> {
    return this.records.read();
  }

  /** Resolves when no job waits or runs. */
  emptied(): Promise<void> {
    const { link } = this;
    return this.until(async () => (await link.ask(() => OPEN_JOBS.run(link.queue))) === 0);
  }

  /** Resolves when the jobs that wait or run now have ended. */
  presentOnesEnded(): Promise<void> {
    const present = new PresentJobs(this.link);
    return this.until(() => present.haveEnded());
  }

  private async until(isDone: () => Promise<boolean>): Promise<void> {
    const { engine } = this;
    let pause = FIRST_PAUSE;
    let { received } = engine;
    while (!(await isDone())) {
      // While records still come, the partial batch may yet fill.
      if (received === engine.received) engine.flushPartial();
      ({ received } = engine);
      pause = (await this.sleep(pause)) ? FIRST_PAUSE : Math.min(pause * 2, LONGEST_PAUSE);
    }
  }

  /** Gives true if it ended early, because this process ran out of records. */
  private sleep(milliseconds: number): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (early: boolean): void => {
        timer.cancel();
        stopListening();
        resolve(early);
      };
      const timer = new Timer(milliseconds, () => end(false));
      const stopListening = this.engine.events.on('empty', () => end(true));
    });
  }
}
