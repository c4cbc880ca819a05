// HTTP services with rate limits. `request()` resolves with `{ status, headers }`, or rejects with an `HttpError`.
import { EPOCH, now, sleep } from './clock.js';
import { around, MINUTE, SECOND, valueOf } from './quantities.js';
import { BucketQuota } from './quotas.js';

/** A refusal, with `status` and `headers` as most clients have them. */
export class HttpError extends Error {
  constructor(status, headers) {
    super(`HTTP ${status}`);
    Object.assign(this, { status, headers });
  }
}

/** What every service here has: a network on the way there and back, and a log. */
class Service {
  /** `{ at, accepted, cost }` for each request. */
  log = [];

  constructor(latency) {
    this.latency = latency;
  }

  /** What the requests cost that it accepted between the two times. */
  used(from = 0, to = Infinity) {
    return this.#between(from, to).reduce((sum, { accepted, cost }) => sum + (accepted ? cost : 0), 0);
  }

  /** The share that it refused, of the requests between the two times. */
  shareRefused(from = 0, to = Infinity) {
    const requests = this.#between(from, to);
    return requests.filter(({ accepted }) => !accepted).length / requests.length;
  }

  /** One way through the network. It varies, so answers overtake one another. */
  travel() {
    return sleep(around(valueOf(this.latency) / 2, 0.5));
  }

  #between(from, to) {
    return this.log.filter(({ at }) => at >= from && at < to);
  }
}

/** What a service may tell of its quota. */
export const TELLS = {
  nothing: () => ({}),
  /** As Heroku does. */
  remaining: (quota) => ({ 'ratelimit-remaining': String(Math.floor(quota.remaining)) }),
  /** As GitHub does. */
  window: (quota) => ({
    'x-ratelimit-limit': String(quota.limit),
    'x-ratelimit-remaining': String(Math.floor(quota.remaining)),
    'x-ratelimit-reset': String(Math.ceil((EPOCH + now() + quota.resetIn) / SECOND)),
  }),
};

/** Takes one from `quota` for each request, and refuses with `status` when there is none. */
export class LimitedApi extends Service {
  constructor({ quota, latency, tells = TELLS.nothing, status = 429 }) {
    super(latency);
    Object.assign(this, { quota, tells, status });
  }

  async request() {
    await this.travel();
    const accepted = this.quota.take(1);
    const headers = this.tells(this.quota);
    this.log.push({ at: now(), accepted, cost: 1 });
    await this.travel();
    if (!accepted) throw new HttpError(this.status, headers);
    return { status: 200, headers };
  }
}

/**
 * Limits requests and tokens in a bucket each, and states both in OpenAI's headers. A request is charged when it
 * arrives, and the headers are of that moment, so they are old by the time that `generation` has passed.
 */
export class LanguageModel extends Service {
  constructor({ requestsPerMinute, tokensPerMinute, generation, latency = 60 }) {
    super(latency);
    this.generation = generation;
    this.requests = new BucketQuota({ limit: requestsPerMinute, interval: MINUTE });
    this.tokens = new BucketQuota({ limit: tokensPerMinute, interval: MINUTE });
  }

  /** Charges a request if both buckets have room. Another application's traffic calls this directly. */
  charge(tokens) {
    return this.requests.remaining >= 1 && this.tokens.take(tokens) && this.requests.take(1);
  }

  async request(tokens) {
    await this.travel();
    const accepted = this.charge(tokens);
    const headers = { ...headersOf('requests', this.requests), ...headersOf('tokens', this.tokens) };
    this.log.push({ at: now(), accepted, cost: tokens });
    if (accepted) await sleep(around(valueOf(this.generation), 0.5));
    else headers['retry-after-ms'] = String(Math.ceil(this.#timeUntilRoom(tokens)));
    await this.travel();
    if (!accepted) throw new HttpError(429, headers);
    return { status: 200, headers, usage: { total_tokens: tokens } };
  }

  #timeUntilRoom(tokens) {
    return Math.max(this.requests.timeUntil(1), this.tokens.timeUntil(tokens));
  }
}

function headersOf(name, quota) {
  return {
    [`x-ratelimit-limit-${name}`]: String(quota.limit),
    [`x-ratelimit-remaining-${name}`]: String(Math.floor(quota.remaining)),
    [`x-ratelimit-reset-${name}`]: `${Math.ceil(quota.resetIn) / SECOND}s`,
  };
}
