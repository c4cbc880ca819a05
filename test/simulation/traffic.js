// Callers. Each takes `send`, a function that makes one call and gives its promise, and resolves with `Calls`.
import { now, sleep } from './clock.js';
import { exponential, SECOND, valueOf } from './quantities.js';

/** What became of the calls of one source: `{ sentAt, endedAt, ok, error }` for each. */
export class Calls {
  all = [];

  /** Makes a call and records it. The promise never rejects. */
  async track(send) {
    const call = { sentAt: now(), endedAt: Infinity, ok: false, error: undefined };
    const index = this.all.push(call) - 1;
    try {
      await send(index);
      call.ok = true;
    } catch (error) {
      call.error = error;
    }
    call.endedAt = now();
  }

  /** How many calls succeeded between the two times. */
  answered(from = 0, to = Infinity) {
    return this.all.filter(({ ok, endedAt }) => ok && endedAt >= from && endedAt < to).length;
  }

  /** The share that succeeded, of the calls that were made between the two times. */
  shareAnswered(from = 0, to = Infinity) {
    const made = this.all.filter(({ sentAt }) => sentAt >= from && sentAt < to);
    return made.filter(({ ok }) => ok).length / made.length;
  }

  get failed() {
    return this.all.filter(({ ok, endedAt }) => !ok && endedAt !== Infinity).length;
  }
}

/**
 * Independent callers, `perSecond` of them on average, who come whether or not earlier ones were answered.
 * Resolves when every call has ended, or `grace` after `until` at the latest.
 */
export async function arrivals({ perSecond, until, grace = 60 * SECOND }, send) {
  const calls = new Calls();
  const ends = [];
  for (;;) {
    await sleep(Math.min(exponential(SECOND / valueOf(perSecond)), until - now()));
    if (now() >= until) break;
    ends.push(calls.track(send));
  }
  await Promise.race([Promise.all(ends), sleep(grace)]);
  return calls;
}

/** An endless backlog: `workers` loops that each make a call as soon as their last has ended. Resolves at `until`. */
export async function backlog({ workers, until }, send) {
  const calls = new Calls();
  const work = async () => {
    while (now() < until) {
      const before = now();
      await calls.track(send);
      // A call that is refused at once would otherwise loop with time standing still.
      if (now() === before) await sleep(1);
    }
  };
  for (let worker = 0; worker < workers; worker++) void work();
  await sleep(until - now());
  return calls;
}
