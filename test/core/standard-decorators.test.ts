import { beforeEach, describe, expect, it } from '@jest/globals';
import { transformSync } from '@swc/core';
import * as kit from 'resistor-kit';
import { advance, settle, useFakeTime, watch } from '../support/time.js';
import { refusal } from './fixtures.js';

beforeEach(useFakeTime);

const { controls } = kit;

const FOREIGN = `
  const Foreign = (method) => function (...args) { return method.apply(this, args); };
  const Bound = (_method, { name, addInitializer }) =>
    addInitializer(function () { this[name] = this[name].bind(this); });
`;

/** Compiles classes in the standard dialect, which this file itself is not in, and gives the one named Subject. */
function define(source: string) {
  const { code } = transformSync(`${FOREIGN}${source}`, {
    swcrc: false,
    jsc: {
      target: 'es2022',
      parser: { syntax: 'typescript', decorators: true },
      transform: { decoratorVersion: '2022-03' },
    },
  });
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  return new Function(...Object.keys(kit), `${code}; return Subject;`)(...Object.values(kit));
}

describe('a standard decorator', () => {
  it('is outermost when it is on top', async () => {
    const Subject = define(`class Subject {
      calls = 0;
      @Retry({ delay: 0 }) @Timeout(10) async load() { this.calls++; await new Promise(() => {}); }
    }`);
    const subject = new Subject();
    await expect(settle(subject.load())).rejects.toThrow('Subject.load timed out after 10 ms');
    expect([subject.calls, performance.now()]).toEqual([3, 30]);
  });

  it.each([
    ['alone', '@Debounce(10)'],
    ["under another library's wrapper", '@Foreign @Debounce(10)'],
    ["on both sides of another library's wrapper", '@Timeout() @Foreign @Debounce(10)'],
    ['beside one that binds the method', '@Debounce(10) @Foreign @Bound'],
  ])('has controls %s, however many instances there are', async (_where, decorators) => {
    const Subject = define(`class Subject { ${decorators} async save(text) { return text; } }`);
    const [first, second] = [new Subject(), new Subject()];
    const saved = watch(second.save('text'));
    expect([first, second].map((each) => controls(each, 'save').pending)).toEqual([0, 1]);
    await controls(second, 'save').flush();
    await advance();
    expect(saved).toMatchObject({ value: 'text', at: 0 });
  });

  it.each([
    ['overrides the method', '', 'load() { return super.load(); }'],
    ["inherits it under another library's wrapper", '@Foreign', ''],
  ])('has controls on the base class when the first instance is of one that %s', (_how, above, body) => {
    const [Base, Child] = define(`
      class Base { ${above} @CircuitBreaker() async load() {} }
      const Subject = [Base, class extends Base { ${body} }];
    `);
    new Child();
    expect(controls(new Base(), 'load').state).toBe('closed');
  });

  it('goes on a static method', async () => {
    const Subject = define('class Subject { @CircuitBreaker() static async connect() {} }');
    controls(Subject, 'connect').forceOpen();
    await expect(Subject.connect()).rejects.toThrow('Subject.connect: the circuit is open');
  });

  it('goes on a private method', async () => {
    const Subject = define(`class Subject {
      @Fallback({ value: 'spare' }) async #open() { throw new Error('down'); }
      open() { return this.#open(); }
    }`);
    expect(await new Subject().open()).toBe('spare');
  });

  it('leaves alone a wrapped function that another decorator has put in place of the method', async () => {
    const [Client, load] = define(`
      const load = wrap(async () => { throw new Error('down'); }, Timeout());
      const Subject = [class { @Fallback({ value: 'spare' }) @(() => load) async load() {} }, load];
    `);
    expect(await new Client().load()).toBe('spare');
    await expect(load()).rejects.toThrow('down');
  });

  it.each([
    ['class Subject { @Retry() size = 1; }', 'field size'],
    ['class Subject { @Retry() get size() { return 1; } }', 'getter size'],
    ['@Retry() class Subject {}', 'class Subject'],
  ])('is refused in %s', async (source, place) => {
    expect(await refusal(() => define(source))).toContain(`@Retry goes on a method, not on the ${place}.`);
  });
});
