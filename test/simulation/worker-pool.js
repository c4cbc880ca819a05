import { after, now } from './clock.js';
import { around, SECOND, valueOf } from './quantities.js';

/**
 * A dependency of limited capacity, such as a database. `workers` serve requests in order, and the rest queue without
 * bound. It finishes a request even if its caller has left. `workers` and `work`, the mean time that a request takes,
 * may be functions of the time. `vary` draws one request's time from that mean.
 */
export class WorkerPool {
  /** `{ arrivedAt, endedAt, work }` for each request that was finished. */
  served = [];
  #queue = [];
  #next = 0;
  #busy = 0;

  constructor({ workers, work, vary = around }) {
    Object.assign(this, { workers, work, vary });
  }

  /** The requests that it can finish in a second, at present. */
  get capacity() {
    return (valueOf(this.workers) * SECOND) / valueOf(this.work);
  }

  /** The requests that it holds, queued or at work. */
  get load() {
    return this.#busy + this.#queue.length - this.#next;
  }

  request() {
    return new Promise((resolve) => {
      this.#queue.push({ arrivedAt: now(), resolve });
      this.#serve();
    });
  }

  /** The time at the server of each request that was finished between the two times. */
  latencies(from = 0, to = Infinity) {
    return this.served
      .filter(({ endedAt }) => endedAt >= from && endedAt < to)
      .map(({ arrivedAt, endedAt }) => endedAt - arrivedAt);
  }

  #serve() {
    while (this.#busy < valueOf(this.workers) && this.#next < this.#queue.length) {
      const { arrivedAt, resolve } = this.#queue[this.#next];
      this.#queue[this.#next++] = undefined;
      const work = this.vary(valueOf(this.work));
      this.#busy++;
      after(work, () => {
        this.#busy--;
        this.served.push({ arrivedAt, endedAt: now(), work });
        resolve();
        this.#serve();
      });
    }
  }
}
