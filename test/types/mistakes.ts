import { describe, expect, it } from '@jest/globals';
import { compiler } from './compile.js';

const IMPORTS = `
  import {
    Batched, Bulkhead, configure, createFetch, Resistor, retry, Retry, Throttle, updatePolicy, UsePolicy,
    WithNetworkBackoff, type PolicyFactory, type PresetOptions, type RetryOptions,
  } from 'resistor-kit';
`;

const legacy = compiler('legacy');

function gives(name, source, expected: RegExp[], program = legacy) {
  const errors = program(IMPORTS + source);
  it(
    name,
    () => expect(errors()).toEqual(expected.map((pattern) => expect.stringMatching(pattern))),
    120_000,
  );
}

describe('the compiler explains', () => {
  const plain = 'class Service { @Retry() count() { return 1; } }';
  gives('a method that is not async, in two sentences', plain, [
    /^TS1241: [^.]+\.\s+Argument of type '[^']+' is not assignable to parameter of type '"Make this method async: [^']+'\.$/,
  ]);
  gives('that under standard decorators', plain, [/Make this method async/], compiler('standard'));
  gives('that for @Batched', 'class Users { @Batched() load(ids: number[]) { return ids; } }', [
    /^TS1241: [^.]+\.\s+Argument of type '[^']+' is not assignable to parameter of type '"Make this method async: it must take an array[^']+'\.$/,
  ]);
  gives('a bare name of a policy', "Retry('payments');", [/write \{ policy: 'payments' \}/]);
  gives('maxAttempts', 'Retry({ maxAttempts: 3 });', [/Write attempts in place of maxAttempts/]);
});

describe('the compiler accepts', () => {
  gives(
    'attempts as text, and options of a wider type',
    `declare const wider: PresetOptions;
    declare const branded: string & { brand: 'attempts' };
    declare const either: RetryOptions | number | string | undefined;
    Retry('3'); Retry('Infinity'); Retry(process.env.ATTEMPTS); Retry(branded); Retry(wider); Retry(either);
    Retry(Math.random() > 0.5 ? { attempts: 2 } : '4');
    WithNetworkBackoff(3);
    const factory: PolicyFactory<RetryOptions, number | string> = Retry;
    const passOn = (...args: Parameters<typeof Retry>) => Retry(...args);`,
    [],
  );
  gives(
    'a generic method, and a decorator that calls ours',
    `class Service<Answer extends Promise<number>> { @Retry() ask(answer: Answer): Answer { return answer; } }
    const Resilient = (): MethodDecorator => (target, key, descriptor: PropertyDescriptor) =>
      Retry()(target, key, descriptor);
    function apply<Method extends () => Promise<void>>(target: object, descriptor: TypedPropertyDescriptor<Method>) {
      Retry()(target, 'run', descriptor);
    }`,
    [],
  );
  gives(
    'a key function with no annotation',
    `Bulkhead({ key: (user, { region }) => user.id + region });
    Throttle({ key: (url) => new URL(url).host });
    Batched({ key: (rows) => rows[0].tenant });`,
    [],
  );
  gives(
    'false as a section, and any name of a policy',
    `configure({ policies: { api: { retry: false, batched: false } }, disabled: true, logEvents: ['retry'] });
    updatePolicy(String(Date.now()), { circuitBreaker: false });`,
    [],
  );
});

describe('with PolicyNames augmented', () => {
  const program = compiler('legacy');
  const uses = (name) => `
    Retry({ policy: '${name}' });
    Batched({ policy: '${name}' });
    updatePolicy('${name}', {});
    UsePolicy('${name}');
    retry(() => 1, { policy: '${name}' });
    createFetch({ policy: '${name}' });
    new Resistor(() => {}, { retry: { policy: '${name}' } });`;
  const augmentation =
    "declare module 'resistor-kit' { interface PolicyNames { payments: true; mail: true } }";
  gives('those names pass', augmentation + uses('payments'), [], program);
  gives(
    'another is refused wherever a policy is named',
    uses('paymnets'),
    Array(7).fill(/"paymnets"/),
    program,
  );
});
