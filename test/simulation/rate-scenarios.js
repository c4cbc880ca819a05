// Incidents with rate limits. Each takes `protect`, which wraps a request as the client under test would, and gives
// `{ used, refused }`: the share of the server's quota that the client got, and the share of its requests refused.
// `rate` and `latency` scale the server. Run them inside `simulate`.
import { LanguageModel, LimitedApi, TELLS } from './apis.js';
import { after, now, random, sleep } from './clock.js';
import { around, exponential, HOUR, MINUTE, SECOND, steps } from './quantities.js';
import { BucketQuota, WindowQuota } from './quotas.js';
import { backlog } from './traffic.js';

/** Another application, which takes its share at random moments, directly at the server. */
async function neighbour(meanGap, take) {
  for (;;) {
    await sleep(exponential(meanGap));
    take();
  }
}

/** A server that only refuses. It allows 100 a second, then half of that, then half as much again, a minute each. */
export async function bareRefusals(
  protect,
  { rate = 1, latency = 1, Quota = BucketQuota, workers = 200, interval = SECOND, phase = MINUTE } = {},
) {
  const [first, low, high] = [100, 50, 150].map((limit) => Math.round(limit * rate));
  const limit = steps(first, [phase, low], [2 * phase, high]);
  const api = new LimitedApi({ quota: new Quota({ limit, interval }), latency: 80 * latency });
  const calls = await backlog(
    { workers, until: 3 * phase },
    protect(() => api.request()),
  );
  const heldAtFirst = Quota === BucketQuota ? first : 0;
  return {
    used: api.used() / (heldAtFirst + (phase / interval) * (first + low + high)),
    refused: api.shareRefused(10 * SECOND),
    lost: calls.failed,
  };
}

/** Two clients of five workers share a bucket of 4,500 an hour for half an hour. It tells only what remains. */
export async function sharedBucket(protect, { rate = 1, latency = 1, startsFull = true } = {}) {
  const limit = Math.round(4500 * rate);
  const level = startsFull ? limit : 0;
  const quota = new BucketQuota({ limit, interval: HOUR, level });
  const api = new LimitedApi({ quota, latency: 160 * latency, tells: TELLS.remaining });
  const client = () =>
    backlog(
      { workers: 5, until: 30 * MINUTE },
      protect(() => api.request()),
    );
  const clients = await Promise.all([client(), client()]);
  // Counted over the second half, when what the bucket held at first is long gone.
  const answered = clients.map((calls) => calls.answered(15 * MINUTE));
  return {
    used: api.used() / (level + limit / 2),
    refused: api.shareRefused(),
    smallerShare: Math.min(...answered) / (answered[0] + answered[1]),
  };
}

/** GitHub's 5,000 an hour, for three hours. Another application keeps up with the client, and takes 40% of each window. */
export async function hourlyWindow(protect, { rate = 1, latency = 1, workers = 50 } = {}) {
  const limit = Math.round(5000 * rate);
  const quota = new WindowQuota({ limit, interval: HOUR });
  const api = new LimitedApi({ quota, latency: 200 * latency, tells: TELLS.window, status: 403 });
  let taken = 0;
  const request = async () => {
    const answer = await api.request();
    if (random() < 40 / 60) after(exponential(100), () => (taken += Number(quota.take(1))));
    return answer;
  };
  await backlog({ workers, until: 3 * HOUR - 1 }, protect(request));
  return { used: api.used() / (3 * limit - taken), refused: api.shareRefused() };
}

/**
 * A language model that allows 500 requests and 30,000 tokens a minute, for 20 minutes. The request is called with
 * `{ estimate }`, which is four times the tokens that it uses. Another application takes `othersShare` of the tokens.
 */
export async function languageModel(protect, { rate = 1, latency = 1, othersShare = 0, workers = 50 } = {}) {
  const tokensPerMinute = 30_000 * rate;
  const model = new LanguageModel({
    requestsPerMinute: Math.round(500 * rate),
    tokensPerMinute,
    generation: 2 * SECOND * latency,
    latency: 60 * latency,
  });
  let taken = 0;
  if (othersShare > 0) {
    void neighbour(
      (250 * MINUTE) / (othersShare * tokensPerMinute),
      () => (taken += model.charge(250) ? 250 : 0),
    );
  }
  const send = protect(({ estimate }) => model.request(estimate / 4));
  await backlog({ workers, until: 20 * MINUTE }, () => send({ estimate: 4 * Math.round(around(250, 0.6)) }));
  const quota = tokensPerMinute * (1 + now() / MINUTE);
  return { used: model.used() / (quota - taken), refused: model.shareRefused() };
}
