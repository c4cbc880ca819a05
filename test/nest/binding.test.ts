import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, jest } from '@jest/globals';
import { Controller, forwardRef, Get, Inject, Injectable, Logger, Module, Scope } from '@nestjs/common';
import { LazyModuleLoader, ModuleRef } from '@nestjs/core';
import { configure, events, Retry } from 'resistor-kit';
import {
  ResistorService,
  CircuitBreaker,
  RETRY_MODULE_OPTIONS,
  RetryEvents,
  RetryModule,
  RetryService,
} from 'resistor-kit/nest';
import { boot, bootWith, closeLater, compile, listen } from './application.js';

const attempts = (count) => ({ defaults: { retry: { attempts: count } }, skipDelays: true });

/** `count()` gives the number of attempts that its options allow. */
class Counter {
  @Retry({ delay: 0 })
  async fail(calls: unknown[]) {
    calls.push(this);
    throw new Error('down');
  }

  async count() {
    const calls = [];
    await this.fail(calls).catch(() => {});
    return calls.length;
  }
}

describe('the options of forRoot', () => {
  it.each([
    ['a singleton', Scope.DEFAULT],
    ['a transient', Scope.TRANSIENT],
    ['a request-scoped', Scope.REQUEST],
  ])('reach %s class provider', async (_, scope) => {
    const app = await bootWith(attempts(5), { provide: 'it', useClass: Counter, scope });
    expect(await (await app.resolve('it')).count()).toBe(5);
    expect(await (await app.resolve('it')).count()).toBe(5);
  });

  it.each([
    ['a value', () => ({ useValue: new Counter() })],
    ['a frozen value', () => ({ useValue: Object.freeze(new Counter()) })],
    ['a promised value', () => ({ useValue: Promise.resolve(new Counter()) })],
    ['a factory', () => ({ useFactory: () => new Counter() })],
    ['an async factory', () => ({ useFactory: () => sleep(5, new Counter()) })],
    [
      'a factory with dependencies',
      () => ({ inject: [RetryService], useFactory: () => sleep(5, new Counter()) }),
    ],
    ['a transient factory', () => ({ useFactory: () => new Counter(), scope: Scope.TRANSIENT })],
    ['a request-scoped factory', () => ({ useFactory: async () => new Counter(), scope: Scope.REQUEST })],
  ])('reach %s, even for a call from the factory that injects it', async (_, provider) => {
    const module = await compile({
      imports: [RetryModule.forRoot(attempts(5))],
      providers: [
        { provide: 'count', inject: ['it'], useFactory: (counter) => counter.count() },
        { provide: 'it', ...provider() },
      ],
    });
    expect(await module.resolve('count')).toBe(5);
  });

  it('reach a request-scoped controller, each request with its own this', async () => {
    const seen = new Set();
    @Controller({ scope: Scope.REQUEST })
    class Routes extends Counter {
      @Get()
      async get() {
        const calls = [];
        await this.fail(calls).catch(() => {});
        seen.add(this);
        return calls.map((instance) => instance === this);
      }
    }
    const { get } = await listen({ imports: [RetryModule.forRoot(attempts(2))], controllers: [Routes] });
    const answers = await Promise.all([get('/'), get('/')].map(async (response) => (await response).json()));
    expect(answers).toEqual([
      [true, true],
      [true, true],
    ]);
    expect(seen.size).toBe(2);
  });

  it('reach a call from onModuleInit, in a module that does not import RetryModule', async () => {
    @Injectable()
    class Warmup extends Counter {
      counted;
      async onModuleInit() {
        this.counted = await this.count();
      }
    }
    @Module({ providers: [Warmup] })
    class Feature {}
    const app = await boot({ imports: [Feature, RetryModule.forRoot({ ...attempts(5), isGlobal: false })] });
    expect(app.get(Warmup).counted).toBe(5);
  });

  it('reach both sides of a circular dependency', async () => {
    @Injectable()
    class Left extends Counter {
      constructor(@Inject(forwardRef(() => 'right')) readonly right) {
        super();
      }
    }
    @Injectable()
    class Right extends Counter {
      constructor(@Inject(forwardRef(() => Left)) readonly left) {
        super();
      }
    }
    const app = await bootWith(attempts(5), Left, { provide: 'right', useClass: Right });
    expect([await app.get(Left).right.count(), await app.get('right').left.count()]).toEqual([5, 5]);
  });

  it('reach a class that has injected properties of its own, and leave those alone', async () => {
    class Child extends Counter {
      @Inject('answer') answer;
    }
    const app = await bootWith(attempts(5), Child, { provide: 'answer', useValue: 42 });
    expect({ ...app.get(Child) }).toEqual({ answer: 42 });
    expect(await app.get(Child).count()).toBe(5);
  });

  it('reach a class made by ModuleRef.create, and one in a lazily loaded module', async () => {
    @Module({ providers: [Counter] })
    class Lazy {}
    const app = await bootWith(attempts(5));
    expect(await (await app.get(ModuleRef).create(Counter)).count()).toBe(5);
    const loaded = await app.get(LazyModuleLoader).load(() => Lazy, { logger: false });
    expect(await loaded.get(Counter).count()).toBe(5);
  });

  it('do not reach an instance made by hand', async () => {
    await bootWith(attempts(5), Counter);
    expect(await new Counter().count()).toBe(3);
  });

  it('can be overridden in a test', async () => {
    const module = await compile(
      { imports: [RetryModule.forRoot(attempts(5))], providers: [Counter] },
      (builder) => builder.overrideProvider(RETRY_MODULE_OPTIONS).useValue(attempts(7)),
    );
    expect(await module.get(Counter).count()).toBe(7);
  });
});

describe('forRootAsync', () => {
  @Injectable()
  class Settings {
    constructor(@Inject('attempts') readonly count) {}
    createRetryOptions() {
      return sleep(5, attempts(this.count));
    }
  }
  @Module({ providers: [Settings, { provide: 'attempts', useValue: '4' }], exports: [Settings, 'attempts'] })
  class SettingsModule {}

  it.each([
    ['useFactory', { inject: ['attempts'], useFactory: attempts }],
    ['an async useFactory', { inject: ['attempts'], useFactory: (count) => sleep(5, attempts(count)) }],
    ['useClass', { useClass: Settings }],
    ['useExisting', { useExisting: Settings }],
  ])('takes the options from %s', async (_, form) => {
    const app = await boot({
      imports: [RetryModule.forRootAsync({ imports: [SettingsModule], ...form })],
      providers: [Counter],
    });
    expect(await app.get(Counter).count()).toBe(4);
  });

  it('lets its factory call a decorated class, which has the built-in options until then', async () => {
    @Injectable()
    class Remote extends Counter {
      constructor(
        readonly events: RetryEvents,
        readonly retries: RetryService,
      ) {
        super();
      }
      @Retry({ policy: 'later' })
      async load() {
        return { ...attempts((await this.count()) + 3), policies: { later: {} } };
      }
    }
    @Module({ providers: [Remote], exports: [Remote] })
    class RemoteModule {}
    const useFactory = (remote) => remote.load();
    const log = jest.spyOn(Logger.prototype, 'error').mockImplementation(() => {});
    const app = await boot({
      imports: [RetryModule.forRootAsync({ imports: [RemoteModule], inject: [Remote], useFactory })],
    });
    expect(await app.get(Remote).count()).toBe(6);
    expect(log.mock.calls).toEqual([
      [
        'Remote.load: retry runs without the policy "later", because forRootAsync has not yet given the options',
      ],
    ]);
  });

  it('has its options ready for a factory that injects ResistorService', async () => {
    const useFactory = () => sleep(20).then(() => attempts(5));
    const counted = {
      provide: 'count',
      inject: [Counter, ResistorService],
      useFactory: (counter) => counter.count(),
    };
    const app = await boot({
      imports: [RetryModule.forRootAsync({ useFactory })],
      providers: [Counter, counted],
    });
    expect(app.get('count')).toBe(5);
  });
});

describe('two applications in one process', () => {
  it('keep their own options and events', async () => {
    const [first, second] = await Promise.all([
      bootWith(attempts(2), Counter),
      bootWith(attempts(4), Counter),
    ]);
    const heard: string[] = [];
    first.get(RetryEvents).on('rejected', () => heard.push('first'));
    second.get(RetryEvents).on('rejected', () => heard.push('second'));
    const stop = events.on('rejected', () => heard.push('default'));
    expect([await first.get(Counter).count(), await second.get(Counter).count()]).toEqual([2, 4]);
    stop();
    expect(heard).toEqual(['first', 'second']);
  });

  it('keep their own circuits, even from one forRoot', async () => {
    class Client {
      @CircuitBreaker({ consecutiveFailures: 1 })
      async call() {
        throw new Error('down');
      }
    }
    const metadata = { imports: [RetryModule.forRoot()], providers: [Client] };
    const [first, second] = [await boot(metadata), await boot(metadata)];
    await expect(first.get(Client).call()).rejects.toThrow('down');
    await expect(first.get(Client).call()).rejects.toMatchObject({ code: 'CIRCUIT_OPEN' });
    await expect(second.get(Client).call()).rejects.toThrow('down');
  });

  it('shut down apart', async () => {
    const [first, second] = [await bootWith(attempts(2), Counter), await bootWith(attempts(4), Counter)];
    await first.close();
    expect(await second.get(Counter).count()).toBe(4);
  });
});

describe('with no RetryModule', () => {
  it('decorators use the default scope', async () => {
    configure(attempts(6));
    const app = await boot({ providers: [Counter] });
    expect(await app.get(Counter).count()).toBe(6);
  });

  it('the answer of useMocker is not taken for a scope', async () => {
    configure(attempts(6));
    const module = await compile({ providers: [Counter] }, (builder) =>
      builder.useMocker(() => ({ call: jest.fn() })),
    );
    expect(await closeLater(module).get(Counter).count()).toBe(6);
  });
});

it('useMocker leaves the options of a RetryModule in place', async () => {
  const module = await compile(
    { imports: [RetryModule.forRoot(attempts(5))], providers: [Counter] },
    (builder) => builder.useMocker(() => ({})),
  );
  expect(await (await closeLater(module).init()).get(Counter).count()).toBe(5);
});

it('isGlobal: false keeps the services from other modules', async () => {
  @Module({ providers: [{ provide: 'it', inject: [RetryService], useFactory: () => 1 }] })
  class Feature {}
  await expect(compile({ imports: [RetryModule.forRoot({ isGlobal: false }), Feature] })).rejects.toThrow(
    /RetryService/,
  );
  expect((await compile({ imports: [RetryModule.forRoot(), Feature] })).get('it')).toBe(1);
});

it('request-scoped instances share a circuit, and two subclasses have one each', async () => {
  class Client {
    @CircuitBreaker({ consecutiveFailures: 1 })
    async call() {
      throw new Error('down');
    }
  }
  @Injectable({ scope: Scope.REQUEST })
  class Stripe extends Client {}
  @Injectable({ scope: Scope.REQUEST })
  class Adyen extends Client {}
  const app = await bootWith({}, Stripe, Adyen);
  await expect((await app.resolve(Stripe)).call()).rejects.toThrow('down');
  await expect((await app.resolve(Stripe)).call()).rejects.toMatchObject({ code: 'CIRCUIT_OPEN' });
  await expect((await app.resolve(Adyen)).call()).rejects.toThrow('down');
});
