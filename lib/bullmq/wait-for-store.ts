import { delay, QueueFullError, ThrottledError, type Strategy } from '../index.js';

const PAUSE = 250;

/**
 * Under `whenDown: 'reject'` a shared limit refuses calls while its store is down. That is no fault of the records, so
 * they wait for its return and do not become dead letters. `onWait` is called before each wait.
 */
export function waitingForStore(limiter: Strategy, onWait: () => void): Strategy {
  return {
    check: (...args) => limiter.check?.(...args),
    async schedule(run, turn) {
      let hasRun = false;
      const noted = (): Promise<unknown> => ((hasRun = true), run());
      for (;;) {
        try {
          return await limiter.schedule(noted, turn);
        } catch (error) {
          if (hasRun || !isFromOutage(error)) throw error;
        }
        onWait();
        await delay(PAUSE, { signal: turn.signal });
      }
    },
  };
}

/** Only a store's refusal has a cause. */
function isFromOutage(error: unknown): boolean {
  return (error instanceof ThrottledError || error instanceof QueueFullError) && error.cause !== undefined;
}
