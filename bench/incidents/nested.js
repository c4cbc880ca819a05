// Three services call one another and each retries. `protect(request)` gives the function that a caller calls.
import { ExponentialBackoff, handleAll, retry, timeout, TimeoutStrategy } from 'cockatiel';
import { arrivals, HttpError, now, random, SECOND, WorkerPool } from '../../test/simulation/index.js';
import { configure, Retry, Timeout, wrap } from '../support/kit.js';
import { grid } from './trial.js';

const PATIENCE = 2 * SECOND;
const DOWN = { from: 10 * SECOND, to: 20 * SECOND };
const UNTIL = 50 * SECOND;
const FLAKY = 0.05;

const isDown = (time) => time >= DOWN.from && time < DOWN.to;

async function run(protect, { rate, latency }) {
  const pool = new WorkerPool({ workers: Math.round(9 * rate * latency), work: 60 * latency });
  const requests = [];
  const call = protect(async (caller) => {
    requests.push({ at: now(), isOrphan: caller.hasLeft });
    await pool.request();
    if (isDown(now()) || random() < FLAKY) throw new HttpError(503, {});
  });
  const calls = await arrivals({ perSecond: 50 * rate, until: UNTIL }, () => {
    const caller = { hasLeft: false };
    return call(caller).finally(() => (caller.hasLeft = true));
  });

  const whileUp = calls.all.filter(({ sentAt }) => !isDown(sentAt));
  return {
    done: whileUp.filter(({ ok }) => ok).length / whileUp.length,
    lost: requests.filter(({ isOrphan }) => isOrphan).length / requests.length,
    aside: requests.filter(({ at }) => isDown(at)).length / (calls.all.length - whileUp.length),
  };
}

/** `retries` has cockatiel's `maxAttempts`, which leaves out the first, for each service from the outermost. */
function nestedCockatiel({ retries, initialDelay, passesSignal }, request) {
  const service = (inner, maxAttempts) => {
    const policy = retry(handleAll, { maxAttempts, backoff: new ExponentialBackoff({ initialDelay }) });
    return (caller, signal) =>
      policy.execute(() => {
        // cockatiel makes the attempt after a backoff even if the signal has fired meanwhile.
        signal?.throwIfAborted();
        return inner(caller, signal);
      }, signal);
  };
  const outermost = retries.reduceRight(service, request);
  const patience = timeout(PATIENCE, TimeoutStrategy.Aggressive);
  return (caller) => patience.execute(({ signal }) => outermost(caller, passesSignal ? signal : undefined));
}

const signalByHand = ({ retries, initialDelay }) => ({
  name: 'cockatiel',
  given:
    `the timeout's signal passed through every service and checked before each attempt, ${retries.join(', ')} ` +
    `retries from the outermost service in, \`initialDelay: ${initialDelay}\``,
  protect: (request) => nestedCockatiel({ retries, initialDelay, passesSignal: true }, request),
});

export const nestedRetries = {
  id: 'nested-retries',
  title: 'Three nested retries',
  story:
    '50 callers a second reach a dependency through three services that each retry, and leave after 2 s. It can ' +
    'serve 150 a second in 60 ms each. It fails 5% of them, and all of them for 10 s of the 50.',
  figures: {
    done: 'callers answered while it is up',
    lost: 'requests sent after the caller had left',
    aside: 'requests for each caller while it is down',
  },
  run,
  ours: {
    given:
      "`@Timeout('2s')`, `@Retry(3)` on each service, `propagate: true`, and `nested: 'once'` in the defaults",
    protect(request) {
      configure({ propagate: true, defaults: { retry: { nested: 'once' } } });
      const service = (inner) => wrap((caller) => inner(caller), Retry(3));
      const outermost = service(service(service(request)));
      return wrap((caller) => outermost(caller), Timeout(PATIENCE));
    },
  },
  readme: {
    name: 'cockatiel',
    given:
      'a timeout, and in each service three attempts with `new ExponentialBackoff()`. No signal is passed on',
    protect: (request) =>
      nestedCockatiel({ retries: [2, 2, 2], initialDelay: 128, passesSignal: false }, request),
  },
  tuned: [signalByHand({ retries: [0, 0, 2], initialDelay: 128 })],
  candidates: grid({
    retries: [
      [2, 2, 2],
      [0, 0, 2],
      [0, 0, 1],
    ],
    initialDelay: [16, 128, 512],
  }).map(signalByHand),
};
