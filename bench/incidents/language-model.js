// A backlog of prompts meets limits on requests and on tokens. A call's argument is `{ estimate }`, in tokens.
import Bottleneck from 'bottleneck';
import PQueue from 'p-queue';
import pRetry from 'p-retry';
import { languageModel } from '../../test/simulation/rate-scenarios.js';
import { Retry, Throttle, wrap } from '../support/kit.js';
import { fewAtOnce, retryAfter, wait } from './rate-limit-peers.js';
import { figures, figuresOf } from './rate-limits.js';
import { grid } from './trial.js';

const TOKENS_PER_MINUTE = 30_000;

const statedWait = ({ headers }) => Number(headers['retry-after-ms']);

const ours = {
  given:
    '`@Retry(20)` and a `@Throttle` with `adapt: true`, ceilings of 20 evenly spaced requests a second and 1,000,000 tokens a minute, ' +
    'the estimate as `weight`, and the usage as `actualWeight`',
  protect(request) {
    const requests = { limit: 20, burst: 1 };
    const tokens = {
      limit: 1_000_000,
      interval: '1m',
      weight: ({ estimate }) => estimate,
      actualWeight: ({ usage }) => usage.total_tokens,
    };
    return wrap(request, Retry(20), Throttle({ limits: { requests, tokens }, adapt: true }));
  },
};

const reservoir = () =>
  new Bottleneck({
    reservoir: TOKENS_PER_MINUTE,
    reservoirRefreshAmount: TOKENS_PER_MINUTE,
    reservoirRefreshInterval: 60_000,
  });

const bottleneckByEstimate = {
  name: 'Bottleneck with p-retry',
  given: "a `reservoir` of the server's 30,000 tokens a minute, and the estimate as `weight`",
  protect(request) {
    const limiter = reservoir();
    return (prompt) => pRetry(() => limiter.schedule({ weight: prompt.estimate }, request, prompt));
  },
};

const bottleneckWithRefunds = {
  name: 'Bottleneck with p-retry',
  given: "the server's `reservoir`, with what a call did not use given back, and waits for `retry-after-ms`",
  protect(request) {
    const limiter = reservoir();
    const attempt = async (prompt) => {
      const answer = await limiter.schedule({ weight: prompt.estimate }, request, prompt);
      await limiter.incrementReservoir(prompt.estimate - answer.usage.total_tokens);
    };
    return (prompt) =>
      retryAfter(
        () => attempt(prompt),
        (error) => wait(statedWait(error)),
      );
  },
};

const waitsAsTold = ({ concurrency }) =>
  fewAtOnce({ concurrency, waits: 'for `retry-after-ms`', delayAfter: statedWait });

const restsWhenLow = ({ concurrency, reserve, rest }) => ({
  name: 'p-queue with p-retry',
  given:
    `${concurrency} at once, waits for \`retry-after-ms\`, and glue that rests a slot for ${rest / 1000} s when the ` +
    `headers show less than ${100 * reserve}% of the tokens`,
  protect(request) {
    const queue = new PQueue({ concurrency });
    const send = async (prompt) => {
      const { headers } = await retryAfter(
        () => request(prompt),
        (error) => wait(statedWait(error)),
      );
      if (headers['x-ratelimit-remaining-tokens'] < reserve * headers['x-ratelimit-limit-tokens'])
        await wait(rest);
    };
    return (prompt) => queue.add(() => send(prompt));
  },
});

/** Sends at the stated rate when `reserve` of the tokens remain, faster above that, and slower below. */
const pacedByHeaders = ({ reserve }) => ({
  name: 'p-queue with p-retry',
  given:
    'waits for `retry-after-ms`, and about 15 lines of glue that space the calls by their mean usage and the stated limit, ' +
    `so that ${100 * reserve}% of the tokens remain`,
  protect(request) {
    const turnstile = new PQueue({ concurrency: 1 });
    let [gap, meanUsage] = [500, 250];
    const attempt = async (prompt) => {
      await turnstile.add(() => wait(gap));
      const { headers, usage } = await request(prompt);
      meanUsage += 0.1 * (usage.total_tokens - meanUsage);
      const remaining = Math.max(meanUsage, headers['x-ratelimit-remaining-tokens']);
      gap = Math.min(10_000, (60_000 * meanUsage * reserve) / remaining);
    };
    return (prompt) =>
      retryAfter(
        () => attempt(prompt),
        (error) => wait(statedWait(error)),
      );
  },
});

const withOthersTaking = (othersShare) => ({
  title: 'A language model',
  figures,
  run: async (protect, server) => figuresOf(await languageModel(protect, { ...server, othersShare })),
  ours,
  readme: bottleneckByEstimate,
  tuned: grid({ reserve: [0.1, 0.2] }).map(pacedByHeaders),
  candidates: [
    bottleneckWithRefunds,
    ...grid({ reserve: [0.1, 0.2, 0.4] }).map(pacedByHeaders),
    ...grid({ concurrency: [3, 4, 5] }).map(waitsAsTold),
    ...grid({ concurrency: [5, 12, 40], reserve: [0.1, 0.3], rest: [5000, 15_000, 40_000] }).map(
      restsWhenLow,
    ),
  ],
});

export const languageModelAlone = {
  ...withOthersTaking(0),
  id: 'language-model',
  form: 'to ourselves',
  story:
    "500 requests and 30,000 tokens a minute for 20 minutes, with OpenAI's headers. An answer takes 2 s, and " +
    'estimates are four times too high. 50 workers have an endless backlog.',
};

export const languageModelShared = {
  ...withOthersTaking(0.4),
  id: 'language-model-shared',
  form: 'shared',
  story: 'The same, while another application takes 40% of the tokens.',
};
