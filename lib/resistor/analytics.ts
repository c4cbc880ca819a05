/** A Resistor's counts since it was made. */
export interface ResistorAnalytics {
  /** The batches that were sent. */
  flush: {
    /** Requests to send the buffer. */
    invoked: number;
    /** Batches that became ready. */
    scheduled: number;
    /** Batches that a thread has finished. */
    executed: number;
    /** Worker calls that failed, for any of their records. */
    errors: number;
    /** Milliseconds spent in worker calls. */
    processTime: number;
  };
  /** The use of threads. */
  thread: {
    /** At work now. */
    active: number;
    /** Batches that were given a thread. */
    opened: number;
    /** Batches that have let go of their thread for good. */
    closed: number;
    /** The most at work at once. */
    maximum: number;
  };
  /** Batches that wait for a thread. */
  queue: {
    /** Now. */
    waiting: number;
    /** The most at once. */
    maximum: number;
  };
  /** What has become of the records. */
  record: {
    /** The sum of `buffered`, `working`, `succeeded`, `dead` and `cleared`. */
    received: number;
    /** Waiting for a thread now. */
    buffered: number;
    /** Held by a thread now. */
    working: number;
    /** Done by the worker. */
    succeeded: number;
    /** Counts a record once for each retry. */
    retried: number;
    /** Dead-lettered, or rejected to the caller of `submit`. */
    dead: number;
    /** Taken out by `clear`. */
    cleared: number;
  };
}

/** The counts that cannot be read off the Resistor's state. */
export class Counts {
  invoked = 0;
  executed = 0;
  errors = 0;
  processTime = 0;
  opened = 0;
  closed = 0;
  mostThreads = 0;
  mostWaiting = 0;
  received = 0;
  succeeded = 0;
  retried = 0;
  dead = 0;
  cleared = 0;
  /** Records whose batch has given up its thread while it waits to be sent again. */
  parked = 0;

  /** Records that were accepted and have not ended. */
  get open(): number {
    return this.received - this.succeeded - this.dead - this.cleared;
  }

  toAnalytics(queue: { size: number; ready: number; everReady: number }, active: number): ResistorAnalytics {
    const buffered = queue.size + this.parked;
    const {
      invoked,
      executed,
      errors,
      processTime,
      opened,
      closed,
      received,
      succeeded,
      retried,
      dead,
      cleared,
    } = this;
    return {
      flush: { invoked, scheduled: queue.everReady, executed, errors, processTime },
      thread: { active, opened, closed, maximum: this.mostThreads },
      queue: { waiting: queue.ready, maximum: this.mostWaiting },
      record: {
        received,
        buffered,
        working: this.open - buffered,
        succeeded,
        retried,
        dead,
        cleared,
      },
    };
  }
}
