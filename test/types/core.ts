import { describe, expect, it } from '@jest/globals';
import { compiler } from './compile.js';

const IMPORTS = `
  import { Observable } from 'rxjs';
  import {
    Bulkhead, CircuitBreaker, Coalesce, configure, controls, Debounce, definePolicy, events, Fallback, Hedge, option,
    Retry, Signal, snapshot, Throttle, Timeout, UsePolicy, wrap, type ResilienceEvent,
  } from 'resistor-kit';
  declare class HttpError extends Error { status: number }
`;

const dialects = { legacy: compiler('legacy'), standard: compiler('standard') };

function accepts(name, source, program = dialects.legacy) {
  const errors = program(IMPORTS + source);
  it(`accept ${name}`, () => expect(errors()).toEqual([]), 120_000);
}

/** The program must have errors, and the first must be the one that fits `pattern`. */
function refuses(name, source, pattern: RegExp, program = dialects.legacy) {
  const errors = program(IMPORTS + source);
  it(`refuse ${name}`, () => expect(errors()[0]).toMatch(pattern), 120_000);
}

describe.each(Object.entries(dialects))('the types of %s decorators', (_dialect, program) => {
  accepts(
    'every decorator on every kind of method, whose type stays',
    `class Service {
      @Fallback('spare') @Retry(3) @Hedge('1s') @CircuitBreaker() @Throttle(5) @Bulkhead(2) @Timeout('1s') @Signal(1)
      async load(id: number, signal?: AbortSignal): Promise<string> { return ''; }
      @Coalesce() @UsePolicy('api') static async connect() { return 1; }
      @Debounce() save(text: string): void {}
      @Retry({ returns: Observable }) watch(): Observable<number> { return new Observable(); }
      @Retry() async *list() { yield 1; }
      @Retry({ returns: 'iterable' }) pages(): AsyncIterable<number> { return this.list(); }
      @Retry() query(): PromiseLike<number> { return Promise.resolve(1); }
      @Retry() private async echo<Value>(this: Service, value: Value): Promise<Value> { return value; }
      @Retry() async optional(): Promise<void> {}
      find(id: number): Promise<number>;
      find(id: string): Promise<string>;
      @Retry() async find(id: unknown) { return id; }
    }
    exact<Service['load'], (id: number, signal?: AbortSignal) => Promise<string>>(true);`,
    program,
  );

  for (const [name, member] of Object.entries({
    'a method that returns a plain value': '@Retry() count(): number { return 1; }',
    'a method that only sometimes returns a promise':
      '@Retry() count(): number | Promise<number> { return 1; }',
    'a generator that is not async': '@Retry() *list() { yield 1; }',
    'a field': '@Retry() load = async () => {};',
    'a getter of a promise': '@Retry() get ready() { return Promise.resolve(); }',
    '@Signal() on a method': '@Signal() async load() {}',
  })) {
    refuses(name, `class Service { ${member} }`, /^TS124[01]: Unable to resolve signature/, program);
  }
  refuses(
    'a decorator without its parentheses',
    'class A { @Retry async load() {} }',
    /^TS(1329|1241)/,
    program,
  );
  refuses('a class', '@Retry() class Service {}', /^TS1238/, program);
});

describe('the types of options', () => {
  accepts(
    '@Signal() on a parameter',
    'class Service { @Retry() async load(@Signal() signal?: AbortSignal) {} }',
  );

  accepts(
    'text from the environment, and undefined',
    `Retry({ attempts: process.env.ATTEMPTS, delay: process.env.DELAY, policy: undefined });
    Bulkhead(process.env.SLOTS);
    configure({ skipDelays: process.env.FAST, defaults: { timeout: process.env.TIMEOUT } });`,
  );

  accepts(
    'narrowed parameters',
    `Retry({ retryOn: (error: HttpError) => error.status === 503, retryOnResult: (reply: Response) => !reply.ok });
    Retry({ except: [HttpError, 404, 'EPIPE', async (error: HttpError) => error.status < 500] });
    CircuitBreaker({ failOn: (error: HttpError) => error.status > 499, key: (host: string) => host });
    Fallback((error: HttpError, id: number) => id);
    Throttle({ weight: (rows: string[]) => rows.length });`,
  );

  accepts(
    'parameters with no annotation, which are not any',
    `Retry({
      retryOn(error, { attempt }) { exact<[typeof error, typeof attempt], [unknown, number]>(true); return true; },
      onRetry({ delay }) { exact<typeof delay, number>(true); },
      attempts(call) { exact<typeof call.args, readonly unknown[]>(true); return 1; },
    });`,
  );

  accepts(
    'the instance as this',
    `class Service {
      tenant = 'a';
      limit = 3;
      @Retry({
        attempts(this: Service) { return this.limit; },
        retryOn(this: Service, error: HttpError) { return error.status > this.limit; },
        backoff(this: Service) { return this.limit; },
        onRetry(this: Service) { this.limit++; },
      })
      @Throttle({ key(this: Service, id: number) { return this.tenant + id; }, weight(this: Service) { return 1; } })
      @Fallback(function (this: Service) { return this.tenant; })
      async load(id: number) { return ''; }
    }`,
  );

  refuses('an unknown option', 'Retry({ atempts: 3 });', /atempts.*Did you mean to write 'attempts'/);
  refuses('an unknown word', "Throttle({ mode: 'queue' });", /"queue"/);
  refuses('a shorthand where there is none', 'CircuitBreaker(5);', /'5'/);
  refuses('a key that is an object', 'Bulkhead({ key: () => ({}) });', /not assignable to type 'Key'/);
  refuses('a kind of stream that is none', 'Retry({ returns: Promise });', /PromiseConstructor/);
  refuses('an unknown section', 'configure({ defaults: { retyr: 3 } });', /'retyr' does not exist/);
  refuses('a wrong value in a section', 'configure({ policies: { api: { retry: true } } });', /'true'/);
});

describe('the types of wrap and controls', () => {
  accepts(
    'a function, whose signature stays',
    `declare function echo<Value>(value: Value, signal?: AbortSignal): Promise<Value>;
    const wrapped = wrap(echo, Signal(1), Retry(3), Timeout('1s'));
    const wrappedFetch = wrap(fetch, Retry());
    exact<typeof wrapped, typeof echo>(true);
    exact<typeof wrappedFetch, typeof fetch>(true);`,
  );
  refuses('a function that returns a plain value', 'wrap(() => 1, Retry());', /'number'.*'Waitable'/);
  refuses('a parameter with no annotation, by its name', 'wrap(async (id) => id, Retry());', /^TS7006.*'id'/);
  refuses('Signal() with no index', 'wrap(async () => 1, Signal());', /'PolicyDecorator'/);

  accepts(
    'a method, a private method, a class and a wrapped function',
    `class Service { async load() {} private async hidden() {} static async connect() {} }
    const { state, pending } = controls(new Service(), 'load', 'key');
    exact<[typeof state, typeof pending], ['closed' | 'open' | 'half-open', number]>(true);
    controls(new Service(), 'hidden').cancel();
    controls(Service, 'connect').reset();
    await controls(wrap(async () => 1, Debounce()), 5).flush();
    snapshot().circuits.some((circuit) => circuit.state === 'open');`,
  );
});

describe('the types of events', () => {
  accepts(
    'a listener, which gets the fields of its type',
    `events.on('retry', ({ type, name, delay, error }) => {
      exact<[typeof type, typeof name, typeof delay, typeof error], ['retry', string, number, unknown]>(true);
    });
    declare const event: ResilienceEvent;
    if (event.type === 'throttled') exact<typeof event.waited, number>(true);`,
  );
  refuses('an unknown type', "events.on('retried', () => {});", /"retried"/);
  refuses(
    'a field of another type',
    "events.on('timeout', (event) => event.delay);",
    /'delay' does not exist/,
  );
});

describe('the types, beside Nest,', () => {
  accepts(
    'applyDecorators and MethodDecorator',
    `import { applyDecorators, Get } from '@nestjs/common';
    const Resilient = () => applyDecorators(Timeout('1s'), Retry(3), Get());
    const decorator: MethodDecorator = Retry();
    class Controller { @Resilient() async list() {} }`,
  );
});

describe("the types of a user's own policy", () => {
  const QUOTA = `
    const Quota = definePolicy<{ calls: number }, { calls?: number | string }, number>({
      name: 'quota',
      options: { calls: option.wholeNumber(1) },
      shorthand: 'calls',
      create({ calls }, site) {
        const counterOf = site.state({ per: 'dependency', create: () => ({ used: 0 }) });
        return {
          execute(call, next) {
            if (counterOf(call).used++ === calls) site.emit('quota.spent', { calls });
            return next(call);
          },
        };
      },
    });`;

  accepts(
    'a section and an event by augmentation',
    `declare module 'resistor-kit' {
      interface PolicySections { quota?: { calls?: number | string } | number }
      interface EventDetails { 'quota.spent': { calls: number } }
    }
    ${QUOTA}
    class Service { @Quota(5) @Quota({ policy: 'api', calls: '5' }) async load() {} }
    configure({ defaults: { quota: 5 } });
    events.on('quota.spent', ({ calls }) => exact<typeof calls, number>(true));`,
  );

  accepts(
    'settings that are inferred from the checks',
    `definePolicy({
      name: 'pause',
      options: { wait: option.duration, mode: option.oneOf(['before', 'after']) },
      defaults: { wait: 5, mode: 'before' },
      create({ wait, mode }) {
        exact<[typeof wait, typeof mode], [number, 'before' | 'after']>(true);
        return { execute: (call, next) => next(call) };
      },
    })({ mode: 'after' });`,
  );

  refuses('a wrong option', `${QUOTA} Quota({ call: 5 });`, /'call' does not exist/);
  refuses('a wrong value in its section', "configure({ defaults: { quota: 'all' } });", /quota|'string'/);
  refuses(
    'an event with wrong details',
    QUOTA.replace("spent', { calls }", "spent', {}"),
    /'calls' is missing/,
  );
  refuses(
    'a check of the wrong type',
    QUOTA.replace('option.wholeNumber(1)', 'option.text'),
    /Check<number>/,
  );
});
