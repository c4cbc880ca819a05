import { configure } from 'resistor-kit';
import { sleep } from './time.js';

/** The whole numbers from 0 up to `count`. */
export const range = (count) => Array.from({ length: count }, (_, index) => index);

/** A failure that the classifiers know to pass. */
export const transient = () => Object.assign(new Error('reset'), { code: 'ECONNRESET' });

/** A worker that takes `duration`, then does what `behave` does. It notes each call in `calls`. */
export function spyWorker(duration = 0, behave: (input: any, context: any) => any = () => undefined) {
  const calls: { input: any; at: number; threadId: number; attempt: number }[] = [];
  const worker = async (input, context) => {
    const { threadId, attempt } = context;
    calls.push({
      input: Array.isArray(input) ? [...input] : input,
      at: performance.now(),
      threadId,
      attempt,
    });
    if (duration > 0) await sleep(duration);
    return behave(input, context);
  };
  return Object.assign(worker, {
    calls,
    inputs: () => calls.map(({ input }) => input),
    times: () => calls.map(({ at }) => at),
  });
}

/** A worker's behaviour: to throw `error`. */
export const failWith = (error) => () => {
  throw error;
};

/** Sends the default scope's log to a list. */
export function captureLog(options = {}) {
  const lines: string[] = [];
  configure({ ...options, logger: { error: (line) => lines.push(line) } });
  return lines;
}
