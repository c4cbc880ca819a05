import { describe, expect, it } from '@jest/globals';
import { transformSync } from '@swc/core';
import ts from 'typescript';
import { runProgram } from '../support/program.js';

const USAGE = `
  import 'reflect-metadata';
  import { lastValueFrom, Observable, of, throwError } from 'rxjs';
  import { Bulkhead, controls, Debounce, Fallback, Retry, Signal, Timeout } from 'resistor-kit';

  const around = (original) => function (...args) { return original.apply(this, args); };
  const Foreign = (target, key, descriptor) =>
    descriptor ? void (descriptor.value = around(descriptor.value)) : around(target);

  class Client {
    calls = 0;
    @Retry({ delay: 0 }) @Timeout(5) @Signal(1)
    async load(id, signal) {
      if (++this.calls === 3) return id;
      await new Promise((resolve) => signal.addEventListener('abort', resolve));
      throw signal.reason;
    }
    @Fallback('spare') static async connect() { throw new Error('down'); }
    static spare() { return 'spare'; }
    @Retry() @Foreign @Debounce('1h') async save(text) { return text; }
    @Timeout(1) async hang() { await new Promise(() => {}); }
    @Retry({ delay: 0, returns: Observable })
    watch() { return ++this.calls < 2 ? throwError(() => new Error('down')) : of('item'); }
    @Bulkhead(1) async *list() { yield 'row'; }
    @Timeout() notify(): void { throw new Error('down'); }
  }
  class Child extends Client {}

  const refused = (define) => { try { define(); } catch (error) { return error.message.split('. ')[0]; } };
  const client = new Child();
  const saved = client.save('text');
  const pending = controls(client, 'save').pending;
  await controls(client, 'save').flush();
  client.notify();
  const seen = {
    loaded: await client.load(7),
    shape: [client.load.name, client.load.length],
    spare: await Client.connect(),
    saved: [pending, await saved],
    timeout: await client.hang().catch((error) => error.message),
    item: await lastValueFrom(new Client().watch()),
    row: (await client.list().next()).value,
    refused: [
      refused(() => { class A { @Retry() field = 1; } }),
      refused(() => { class A { @Retry() get size() { return 1; } } }),
      refused(() => { @Retry() class A {} }),
    ],
  };
`;

const ONLY_STANDARD = `
  class Vault {
    tries = 0;
    @Retry({ delay: 0 }) async #open() { if (++this.tries < 2) throw new Error('down'); return this.tries; }
    open() { return this.#open(); }
  }
  seen.hidden = await new Vault().open();
`;

const COMPILERS = {
  // The program is bundled by esbuild in any case, which finds no decorator left by the other two.
  esbuild: (source) => source,
  tsc: (source, legacy) =>
    ts.transpileModule(source, {
      compilerOptions: {
        target: ts.ScriptTarget.ES2022,
        module: ts.ModuleKind.ESNext,
        experimentalDecorators: legacy,
        emitDecoratorMetadata: legacy,
      },
    }).outputText,
  SWC: (source, legacy) =>
    transformSync(source, {
      swcrc: false,
      jsc: {
        target: 'es2022',
        parser: { syntax: 'typescript', decorators: true },
        transform: legacy
          ? { legacyDecorator: true, decoratorMetadata: true }
          : { decoratorVersion: '2022-03' },
      },
    }).code,
};

describe.each(Object.entries(COMPILERS))('code compiled by %s', (compiler, compile) => {
  it.each(['legacy', 'standard'] as const)('behaves the same with %s decorators', async (decorators) => {
    const legacy = decorators === 'legacy';
    const code = compile(`${USAGE}${legacy ? '' : ONLY_STANDARD}console.log(JSON.stringify(seen));`, legacy);
    expect(code.includes('@Retry')).toBe(compiler === 'esbuild');

    const { stdout, stderr } = await runProgram(code, { decorators });
    expect(stderr).toBe('[resistor-kit] Child.notify failed: down\n');
    expect(JSON.parse(stdout)).toEqual({
      loaded: 7,
      shape: ['load', 2],
      spare: 'spare',
      saved: [1, 'text'],
      timeout: 'Child.hang timed out after 1 ms',
      item: 'item',
      row: 'row',
      refused: (legacy
        ? ['field A.field', 'accessor A.size', 'class A']
        : ['field field', 'getter size', 'class A']
      ).map((place) => expect.stringContaining(`@Retry goes on a method, not on the ${place}`)),
      hidden: legacy ? undefined : 2,
    });
  });
});

it("keeps two subclasses' circuits apart under another library's standard decorator", async () => {
  const { stdout } = await runProgram(
    `
    import { CircuitBreaker } from 'resistor-kit';
    const Foreign = (original) => function () { return original.call(this); };
    class Client {
      constructor(readonly isUp) {}
      @Foreign @CircuitBreaker({ consecutiveFailures: 1 })
      async get() { if (this.isUp) return 'up'; throw new Error('down'); }
    }
    class Overriding extends Client { get() { return super.get(); } }
    class Inheriting extends Client {}
    const clients = [new Overriding(false), new Inheriting(true)];
    for (const client of [...clients, ...clients]) console.log(await client.get().catch((error) => error.message));
    `,
    { decorators: 'standard' },
  );
  expect(stdout).toBe('down\nup\nOverriding.get: the circuit is open\nup\n');
});
