// Incidents in which a backlog meets a limit on requests.
import { BucketQuota, WindowQuota } from '../../test/simulation/index.js';
import { bareRefusals, hourlyWindow } from '../../test/simulation/rate-scenarios.js';
import { Retry, Throttle, wrap } from '../support/kit.js';
import { awsLimiter, fixedWait, pRetryDefaults, untilNextSecond, untilReset } from './rate-limit-peers.js';
import { grid } from './trial.js';

export const figures = { done: 'quota used', lost: 'requests refused' };

export const figuresOf = ({ used, refused }) => ({ done: used, lost: refused });

const ours = {
  given: "`@Retry({ attempts: 20, maxRetryAfter: '2h' })` `@Throttle({ limit: 1000, adapt: true })`",
  protect: (request) =>
    wrap(request, Retry({ attempts: 20, maxRetryAfter: '2h' }), Throttle({ limit: 1000, adapt: true })),
};

const calmedAwsLimiter = awsLimiter({ beta: 0.95, scaleConstant: 0.4, onceIn: 200 });

const bare = (Quota) => ({
  title: 'A bare 429',
  figures,
  run: async (protect, server) => figuresOf(await bareRefusals(protect, { ...server, Quota })),
  ours,
  readme: awsLimiter(),
  candidates: [
    ...grid({ beta: [0.8, 0.9, 0.95], scaleConstant: [0.1, 0.4], onceIn: [0, 200, 500] }).map(awsLimiter),
    ...grid({ concurrency: [10, 13], delay: [1000, 3000] }).map(fixedWait),
    ...grid({ concurrency: [10, 12, 14] }).map(untilNextSecond),
  ],
});

export const bareBucket = {
  ...bare(BucketQuota),
  id: 'bare-429-bucket',
  form: 'from a bucket',
  story:
    'A server allows 100 calls a second, then 50, then 150, for a minute each. It answers in 80 ms, and sends no ' +
    'headers. 200 workers have an endless backlog. Refusals count from the tenth second.',
  tuned: [fixedWait({ concurrency: 13, delay: 3000 }), calmedAwsLimiter],
};

export const bareWindow = {
  ...bare(WindowQuota),
  id: 'bare-429-window',
  form: 'from a window',
  story: 'The same, but the server counts in fixed windows of one second.',
  tuned: [calmedAwsLimiter],
};

export const gitHub = {
  id: 'github',
  title: "GitHub's hourly window",
  story:
    "5,000 calls an hour for three hours, with GitHub's headers and a 403. Another application takes 40% of each " +
    'window. 50 workers have an endless backlog.',
  figures,
  run: async (protect, server) => figuresOf(await hourlyWindow(protect, server)),
  ours,
  readme: pRetryDefaults,
  tuned: [untilReset({ concurrency: 2 })],
  candidates: grid({ concurrency: [1, 2, 4, 10, 50] }).map(untilReset),
};
