import type { Call } from '../core/call/call.js';
import { ignore } from '../core/support/ignore.js';
import { untilAborted } from '../core/call/cancellation.js';
import { OptionsError } from '../errors.js';
import type { Strategy, Turn } from './strategies.js';

/** Runs `work` when the strategy says so. Whatever a user's strategy does, the work starts once at most. */
export function takeTurn<Result>(
  strategy: Strategy,
  turn: Turn,
  work: () => Promise<Result>,
): Promise<Result> {
  const call: Call = turn.call;
  const outcome = new Promise<Result>((resolve, reject) => {
    let started: Promise<Result> | undefined;
    const settleAs = (begin: () => Promise<Result>): Promise<Result> => {
      if (!started) (started = begin()).then(resolve, reject);
      return started;
    };
    const refuse = (error: unknown): void => void settleAs(() => Promise.reject(error)).catch(ignore);
    const run = (): Promise<Result> => settleAs(() => (call.aborted ? Promise.reject(call.reason) : work()));
    const neverRan = (): void => {
      if (!started) refuse(new OptionsError(`${call.name}: limiter.strategy ended without calling run`));
    };
    new Promise((scheduled) => scheduled(strategy.schedule(run, turn))).then(neverRan, refuse);
  });
  return untilAborted(call, outcome);
}
