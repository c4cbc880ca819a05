// The peers against a rate limit. Each retries for as long as it takes, unless it has its defaults.
import { DefaultRateLimiter } from '@smithy/util-retry';
import PQueue from 'p-queue';
import pRetry from 'p-retry';

export const wait = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Retries when `onFailure(error)` has resolved, with no backoff of p-retry's own. */
export const retryAfter = (attempt, onFailure) =>
  pRetry(attempt, { retries: Infinity, minTimeout: 0, onFailedAttempt: ({ error }) => onFailure(error) });

export const pRetryDefaults = {
  name: 'p-retry',
  given: 'its defaults: 10 retries, after waits that double from 1 s',
  protect: (request) => () => pRetry(() => request()),
};

/** The limiter cuts its rate for every refusal. With `onceIn`, it is told of at most one in that many milliseconds. */
export const awsLimiter = ({ onceIn = 0, ...options } = {}) => ({
  name: "the AWS SDK's limiter",
  given: options.beta
    ? `\`beta: ${options.beta}\`, \`scaleConstant: ${options.scaleConstant}\`` +
      (onceIn ? `, and glue that tells it of at most one refusal in ${onceIn} ms` : '')
    : 'its defaults',
  protect(request) {
    const limiter = new DefaultRateLimiter(options);
    // Its waiters all wake for each token. Asking in turn gives the same rate, in a fraction of the CPU time.
    let turn = Promise.resolve();
    const attempt = async () => {
      await (turn = turn.then(() => limiter.getSendToken()));
      const answer = await request();
      limiter.updateClientSendingRate({});
      return answer;
    };
    let toldAt = -Infinity;
    const refused = () => {
      if (performance.now() - toldAt < onceIn) return;
      toldAt = performance.now();
      limiter.updateClientSendingRate({ errorType: 'THROTTLING' });
    };
    return () => retryAfter(attempt, refused);
  },
});

/** A refused call keeps its slot while it waits, so refusals slow the whole client. */
export const fewAtOnce = ({ concurrency, waits, delayAfter }) => ({
  name: 'p-queue with p-retry',
  given: `${concurrency} at once, and a refused call keeps its slot and waits ${waits}`,
  protect(request) {
    const queue = new PQueue({ concurrency });
    const attemptOf = (argument) => () => request(argument);
    return (argument) => queue.add(() => retryAfter(attemptOf(argument), (error) => wait(delayAfter(error))));
  },
});

export const fixedWait = ({ concurrency, delay }) =>
  fewAtOnce({ concurrency, waits: `${delay} ms`, delayAfter: () => delay });

export const untilNextSecond = ({ concurrency }) =>
  fewAtOnce({
    concurrency,
    waits: 'for the next whole second',
    delayAfter: () => 1000 - (Date.now() % 1000),
  });

export const untilReset = ({ concurrency }) =>
  fewAtOnce({
    concurrency,
    waits: 'for `x-ratelimit-reset`',
    delayAfter: ({ headers }) => headers['x-ratelimit-reset'] * 1000 - Date.now(),
  });
