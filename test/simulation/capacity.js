// Incidents in which a dependency, or a limit, has less capacity than its callers want. They know nothing of the
// library: each takes `guard(request, facts)`, which puts the code under test around a request and gives the function
// to call, and resolves with what was measured. `rate` and `latency` scale the dependency and its traffic.
import { now, random, sleep } from './clock.js';
import { around, percentile, SECOND, steps } from './quantities.js';
import { arrivals } from './traffic.js';
import { WorkerPool } from './worker-pool.js';

/** A dependency that serves 400 calls a second in 50 ms each, and callers who wait 20 times that long. */
function sized({ rate = 1, latency = 1 }) {
  const work = 50 * latency;
  const capacity = 400 * rate;
  return { work, capacity, workers: Math.round((capacity * work) / SECOND), timeout: 20 * work };
}

const shareOf = (perSecond, calls, from, to) =>
  calls.answered(from, to) / ((perSecond * (to - from)) / SECOND);

/** Twice what the dependency can take. With `spell`, every call hangs past its timeout for a while at first. */
export async function twiceTheCapacity(guard, { vary, spell = false, seconds = 20, ...scale } = {}) {
  const facts = sized(scale);
  const { work, workers, capacity, timeout } = facts;
  const [spellEnd, from] = spell ? [4 * timeout, 8 * timeout] : [0, 2 * timeout];
  const until = from + seconds * SECOND;
  const pool = new WorkerPool({ workers, work, vary });
  const request = () => (now() < spellEnd ? sleep(2 * timeout) : pool.request());
  const calls = await arrivals({ perSecond: 2 * capacity, until }, guard(request, facts));
  return { used: shareOf(capacity, calls, from, until) };
}

/** The dependency slows down at `from`, until it is offered 25% more than it can do. After `seconds` it recovers. */
export async function slowdown(guard, { vary, from = 10 * SECOND, seconds = 60, ...scale } = {}) {
  const facts = sized(scale);
  const { work, workers, capacity } = facts;
  const to = from + seconds * SECOND;
  const pool = new WorkerPool({ workers, work: steps(work, [from, 2 * work], [to, work]), vary });
  const traffic = { perSecond: (1.25 * capacity) / 2, until: to + 20 * SECOND };
  const calls = await arrivals(
    traffic,
    guard(() => pool.request(), facts),
  );
  return {
    used: shareOf(capacity / 2, calls, from, to),
    timesTheWork: percentile(pool.latencies(from, to), 0.9) / (2 * work),
    answeredAfterwards: calls.shareAnswered(to + 10 * SECOND),
  };
}

/** The dependency's latency doubles for good, though it has workers to spare. */
export async function slowerForGood(guard, { vary, seconds = 60, ...scale } = {}) {
  const facts = sized(scale);
  const from = 10 * SECOND;
  const pool = new WorkerPool({ workers: Infinity, work: steps(facts.work, [from, 2 * facts.work]), vary });
  const calls = await arrivals(
    { perSecond: facts.capacity, until: from + seconds * SECOND },
    guard(() => pool.request(), facts),
  );
  return { answered: calls.shareAnswered() };
}

/** Twice the load on a dependency that answers 503 at once when its workers are busy, and to `flaky` of all calls. */
export async function refusesWhenBusy(guard, { flaky = 0, seconds = 30, ...scale } = {}) {
  const facts = sized(scale);
  const { work, workers, capacity } = facts;
  const pool = new WorkerPool({ workers, work });
  const from = 10 * SECOND;
  const until = from + seconds * SECOND;
  let [sent, refused] = [0, 0];
  const request = async () => {
    const isBusy = pool.load >= workers;
    if (now() >= from) [sent, refused] = [sent + 1, refused + Number(isBusy)];
    if (!isBusy && random() >= flaky) return pool.request();
    await sleep(1);
    throw Object.assign(new Error('Service Unavailable'), { status: 503 });
  };
  const calls = await arrivals({ perSecond: 2 * capacity, until }, guard(request, facts));
  return { used: shareOf(capacity, calls, from, until), refused: refused / sent };
}

/** Sources that each offer a share of the capacity to one limit. A request's argument is the name of its source. */
async function contend(guard, shares, { seconds = 20, ...scale }) {
  const facts = sized(scale);
  const until = seconds * SECOND;
  const call = guard(() => sleep(around(facts.work)), facts);
  const offer = async ([name, share]) => [
    name,
    await arrivals({ perSecond: share * facts.capacity, until }, () => call(name)),
  ];
  const sources = await Promise.all(Object.entries(shares).map(offer));
  return {
    answered: Object.fromEntries(sources.map(([name, calls]) => [name, calls.shareAnswered()])),
    used: sources.reduce((sum, [, calls]) => sum + shareOf(facts.capacity, calls, 2 * SECOND, until), 0),
  };
}

/** 1.7 times the limit, half of it urgent. */
export const halfUrgent = (guard, options = {}) => contend(guard, { urgent: 0.85, routine: 0.85 }, options);

/** One tenant floods the limit, and two do not. */
export const floodingTenant = (guard, options = {}) =>
  contend(guard, { flood: 3, quiet: 0.2, modest: 0.25 }, options);
