import type { Call } from '../../core/call/call.js';
import { ignore } from '../../core/support/ignore.js';
import { untilAborted } from '../../core/call/cancellation.js';
import { OptionsError } from '../../errors.js';
import type { Strategy, Turn } from '../strategies.js';

/** Runs `work` when the strategy says so. Whatever a user's strategy does, the work starts once at most. */
export function takeTurn<Result>(
  strategy: Strategy,
  turn: Turn,
  work: () => Promise<Result>,
  workersValueIn: (result: Result) => unknown,
): Promise<Result> {
  const call: Call = turn.call;
  const outcome = new Promise<Result>((resolve, reject) => {
    let started: Promise<Result> | undefined;
    const settleAs = (begin: () => Promise<Result>): Promise<Result> => {
      if (!started) (started = begin()).then(resolve, reject);
      return started;
    };
    const refuse = (error: unknown): void => void settleAs(() => Promise.reject(error)).catch(ignore);
    const run = (): Promise<unknown> => {
      const result = settleAs(() => (call.aborted ? Promise.reject(call.reason) : work()));
      // The strategy sees the worker's own result, whose headers it may follow. It need not handle a failure.
      const value = result.then(workersValueIn);
      value.catch(ignore);
      return value;
    };
    const neverRan = (): void => {
      if (!started) refuse(new OptionsError(`${call.name}: limiter.strategy ended without calling run`));
    };
    new Promise((scheduled) => scheduled(strategy.schedule(run, turn))).then(neverRan, refuse);
  });
  return untilAborted(call, outcome);
}
