// Which waiting calls cannot end in time.
import { now } from '../../time/clock.js';
import type { Call } from '../call/call.js';
import { Durations } from './durations.js';

/** Past this many methods, as with names that are made up for each call, all durations are forgotten. */
const MOST_METHODS = 1000;

/** Times the calls of one queue, for each method apart, because a quick one may share the queue with a slow one. */
export class Forecast {
  private readonly byMethod = new Map<string, Durations>();

  /** Starts timing a call, and gives the function to call at its end. An aborted call counts too. */
  time({ name }: Call): () => void {
    const start = now();
    return () => this.durationsOf(name).record(now() - start);
  }

  /**
   * Whether a call that has waited `since` then has less time left than nearly all recent calls needed.
   *
   * In an overload every call would start at the last moment, and any rise in latency would make them all late. So
   * `withMargin` asks for twice that time. The margin takes at most half of the time that the call could wait.
   */
  isDoomed({ name, deadline }: Call, since: number | undefined, withMargin: boolean): boolean {
    if (deadline === Infinity) return false;
    const time = now();
    const allowed = deadline - (since ?? time);
    const needed = this.byMethod.get(name)?.needed(allowed, time) ?? 0;
    const couldWait = Math.max(0, allowed - needed);
    return deadline - time <= needed + (withMargin ? Math.min(needed, couldWait / 2) : 0);
  }

  private durationsOf(name: string): Durations {
    let durations = this.byMethod.get(name);
    if (durations) return durations;
    if (this.byMethod.size >= MOST_METHODS) this.byMethod.clear();
    this.byMethod.set(name, (durations = new Durations()));
    return durations;
  }
}
