import { describe, expect, it } from '@jest/globals';
import { compiler } from './compile.js';

const program = compiler();

function compiles(name, source) {
  const errors = program(source);
  it(name, () => expect(errors()).toEqual([]));
}

describe('under strict, a program written for @apiratorjs/with-backoff', () => {
  compiles(
    'reads the fields of an error without a cast',
    `import { withBackoff, WithBackoff, withNetworkBackoff, WithNetworkBackoff } from 'resistor-kit';
    const count: number = await withBackoff(async () => 1, {
      maxAttempts: 5, delayMs: 1000, delayFactor: 2, strategy: 'linear', jitter: 0.2, signal: null,
      isRetryable: (error) => error.code === 'BUSY' || error.statusCode === 503,
      onRetry: async ({ attempt, delay, error }) => console.log(attempt, delay, error.code, error.message),
    });
    await withNetworkBackoff(async () => 1, ({ error }) => console.log(error.code));
    class Api {
      @WithBackoff({ isRetryable: async (error) => error.code === 'BUSY' })
      @WithNetworkBackoff(({ error }) => console.log(error.code))
      async get() {}
    }`,
  );
});

describe("a program that takes a preset's error for unknown", () => {
  compiles(
    'can still cast, narrow and annotate it',
    `import { withBackoff, type RetryContext, type RetryHook, type RetryOptions } from 'resistor-kit';
    declare class GrpcError extends Error { code: number }
    interface Refusal { status: number }
    declare const hook: RetryHook<number>;
    declare const options: RetryOptions<number>;
    const work = async () => 1;
    withBackoff(work, {
      isRetryable: (error) =>
        (error as GrpcError).code > 1 || (error as Refusal).status > 1 || (error as string).length > 1 ||
        (typeof error === 'string' && error.startsWith('a')) || (error instanceof GrpcError && error.code > 1),
    });
    withBackoff(work, { isRetryable: (error: GrpcError) => error.code > 1, onRetry: hook });
    withBackoff(work, { isRetryable: (error: Error | undefined) => !error, onRetry: (_: RetryContext) => {} });
    withBackoff(work, { isRetryable: [GrpcError, 'BUSY', 503, (error) => !error] });
    withBackoff(work, options);
    withBackoff(work, hook);`,
  );
});

describe('under strict, a program written for @hisorange/resistor', () => {
  compiles(
    'gives one type argument, whatever its worker returns',
    `import { EVENTS, IntervalStrategy, RateLimiterStrategy, Resistor, UnboundStrategy } from 'resistor-kit';
    const one = async (url: string) => fetch(url);
    const many = async (urls: string[]) => fetch(urls.join());
    const strategy = new IntervalStrategy({ interval: 5000 });
    new Resistor<string>(one, { threads: 2, buffer: false, limiter: { level: 'thread', strategy } });
    new Resistor<string>(one, { buffer: { size: 1 }, limiter: { strategy: new UnboundStrategy() } });
    new Resistor<string>(many, {
      buffer: { size: 5 },
      limiter: { level: 'global', strategy: new RateLimiterStrategy({ interval: 1000, occurrence: 10 }) },
    });
    new Resistor<string>(() => Promise.resolve(), { autoFlush: { interval: 5_000 } });
    const resistor = new Resistor<string>(() => Promise.resolve(), { retries: { timer: 50 } });
    resistor.on(EVENTS.WORKER_REJECTED, ({ records, errors }) => console.log(records.join(), errors + 1));
    const type: EVENTS = EVENTS.EMPTY;`,
  );
});
