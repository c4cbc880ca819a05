import { describe, expect, it, jest } from '@jest/globals';
import { Controller, Injectable, Logger, Module, Scope, UseGuards } from '@nestjs/common';
import {
  OnRetryEvent,
  OptionsError,
  Retry,
  RetryModule,
  Throttle,
  Timeout,
  UsePolicy,
} from 'resistor-kit/nest';
import { boot, bootWith } from './application.js';

async function messageOf(start: () => unknown) {
  const error: any = await Promise.resolve()
    .then(start)
    .then(undefined, (error) => error);
  expect(error).toBeInstanceOf(OptionsError);
  return error.message;
}

describe('a wrong option of a decorator fails the boot', () => {
  class Billing {
    @Retry({ attempts: 0 })
    async charge() {}
  }
  const MESSAGE = 'Billing.charge: retry.attempts must be a whole number of at least 1, got 0';

  it.each([
    ['a class', { useClass: Billing }],
    ['a request-scoped class', { useClass: Billing, scope: Scope.REQUEST }],
    ['a transient class that nothing injects', { useClass: Billing, scope: Scope.TRANSIENT }],
    ['a value', { useValue: new Billing() }],
    ['a factory', { useFactory: async () => new Billing() }],
  ])('in %s', async (_, provider) => {
    expect(await messageOf(() => bootWith({}, { provide: 'it', ...provider }))).toBe(MESSAGE);
  });

  it('in a controller or a guard, under the name of the subclass', async () => {
    @Controller()
    class Routes extends Billing {}
    class Guard extends Billing {
      canActivate = () => true;
    }
    @Controller()
    @UseGuards(Guard)
    class Guarded {}
    const start = (controller) => () => boot({ imports: [RetryModule.forRoot()], controllers: [controller] });
    expect(await messageOf(start(Routes))).toBe(MESSAGE.replace('Billing', 'Routes'));
    expect(await messageOf(start(Guarded))).toBe(MESSAGE.replace('Billing', 'Guard'));
  });

  it('before any onModuleInit, even that of a global module', async () => {
    const onModuleInit = jest.fn();
    @Module({ providers: [{ provide: 'early', useValue: { onModuleInit } }] })
    class Early {}
    await messageOf(() =>
      boot({ imports: [{ module: Early, global: true }, RetryModule.forRoot()], providers: [Billing] }),
    );
    expect(onModuleInit).not.toHaveBeenCalled();
  });

  it('but not in a class that the application does not use', async () => {
    await expect(bootWith({})).resolves.toBeDefined();
  });
});

it.each([
  ['forRoot', (options) => RetryModule.forRoot(options)],
  ['forRootAsync', (options) => RetryModule.forRootAsync({ useFactory: async () => options })],
])('an unknown policy name fails the boot under %s', async (_, module) => {
  class Billing {
    @UsePolicy('paymnets')
    async charge() {}
  }
  const imports = [module({ policies: { payments: {} } })];
  expect(await messageOf(() => boot({ imports, providers: [Billing] }))).toBe(
    'Billing.charge: @UsePolicy names the policy "paymnets", which is not defined: did you mean "payments"?',
  );
});

it('two methods that size one shared limit differently fail the boot', async () => {
  class Api {
    @Throttle({ policy: 'api' })
    async read() {}
    @Throttle({ policy: 'api', limit: 5 })
    async write() {}
  }
  expect(await messageOf(() => bootWith({ policies: { api: { throttle: { limit: 2 } } } }, Api))).toMatch(
    /^Api\.write: throttle has limit 5.* shares the policy "api" with Api\.read/,
  );
});

describe('a boot reports all its mistakes at once', () => {
  class Billing {
    @Retry({ attempts: 0 }) async charge() {}
    @UsePolicy('paymnets') async refund() {}
    @Throttle({ policy: 'payments' }) async list() {}
  }
  class Alerts {
    @OnRetryEvent('retry') hear() {}
  }
  const subjectsOf = async (options, ...providers) =>
    (await messageOf(() => bootWith(options, ...providers)))
      .split('\n')
      .map((line) => line.replace(/ (must|names|needs|is not).*/, ''));

  it('of every method and listener, each once', async () => {
    const providers = [
      Billing,
      { provide: 'again', useClass: Billing },
      { provide: Alerts, useClass: Alerts, scope: Scope.REQUEST },
    ];
    expect(await subjectsOf({ policies: { payments: { throttle: 1 } } }, ...providers)).toEqual([
      'RetryModule found 3 mistakes:',
      '  - Billing.charge: retry.attempts',
      '  - Billing.refund: @UsePolicy',
      '  - Alerts.hear: @OnRetryEvent',
    ]);
  });

  it('of the options too, without blaming a method for the policy that it names', async () => {
    const options = { policies: { payments: { retry: 0 }, mail: { timeout: -1 } }, mapErrors: 'no' };
    expect(await subjectsOf(options, Billing)).toEqual([
      'RetryModule found 5 mistakes:',
      '  - RetryModule: policies.payments.retry.attempts',
      '  - RetryModule: policies.mail.timeout.duration',
      '  - RetryModule: mapErrors',
      '  - Billing.charge: retry.attempts',
      '  - Billing.refund: @UsePolicy',
    ]);
  });

  it('of every option, section and decorator, also where one method or policy has several', async () => {
    class Stock {
      @Retry({ attempts: 0, delay: 'soon' }) @Timeout('never') async count() {}
    }
    const policies = { mail: { retry: { attempts: 0, delay: -1 }, timeout: -1 } };
    expect(await subjectsOf({ policies }, Stock)).toEqual([
      'RetryModule found 6 mistakes:',
      '  - RetryModule: policies.mail.retry.attempts',
      '  - RetryModule: policies.mail.retry.delay',
      '  - RetryModule: policies.mail.timeout.duration',
      '  - Stock.count: retry.attempts',
      '  - Stock.count: retry.delay',
      '  - Stock.count: timeout.duration',
    ]);
  });

  it('of the root, and of a feature whose options come later', async () => {
    const useFactory = async () => ({ policies: { payments: { retry: 0 } } });
    const imports = [RetryModule.forRoot({ mapErrors: 'no' }), RetryModule.forFeatureAsync({ useFactory })];
    expect(await messageOf(() => boot({ imports, providers: [Billing] }))).toMatch(
      /found 4 mistakes:\n.*mapErrors.*\n.*policies\.payments.*\n.*Billing\.charge.*\n.*Billing\.refund/,
    );
  });

  it('but blames no method when the policies themselves are misspelt', async () => {
    expect(await subjectsOf({ polices: { payments: {} } }, Billing)).toEqual(['RetryModule: polices']);
  });
});

describe('a wrong option of the module fails the boot', () => {
  it.each<[any, string]>([
    [
      { defaults: { retry: { attempts: 0 } } },
      'defaults.retry.attempts must be a whole number of at least 1, got 0',
    ],
    [{ polices: {} }, 'polices is not an option (got an object): did you mean "policies"?'],
    [
      { resistors: { audit: { threads: 0 } } },
      'resistors.audit.threads must be a whole number from 1 to 1000000, got 0',
    ],
    [{ resistors: [] }, 'resistors must be an object of options by name, got an empty list'],
    [{ mapErrors: 'no' }, 'mapErrors must be true or false, got "no"'],
    [{ isGlobal: 1 }, 'isGlobal must be true or false, got 1'],
    [null, 'options must be an object, got null'],
  ])('%j', async (options, message) => {
    expect(await messageOf(() => bootWith(options))).toBe(`RetryModule: ${message}`);
  });

  it('such as a shutdownTimeout that is no duration', async () => {
    expect(await messageOf(() => bootWith({ shutdownTimeout: -1 }))).toMatch(
      /^RetryModule: shutdownTimeout .*got -1/,
    );
  });

  @Injectable()
  class Empty {}
  const useFactory = () => ({});

  it.each<[string, any, string]>([
    [
      'no way to make the options',
      {},
      '.forRootAsync needs exactly one of useFactory, useClass and useExisting',
    ],
    [
      'two ways',
      { useFactory, useClass: Empty },
      '.forRootAsync needs exactly one of useFactory, useClass and useExisting',
    ],
    [
      'a class without the method',
      { useClass: Empty },
      '.forRootAsync: useClass or useExisting needs a createRetryOptions method',
    ],
    [
      'a misspelt key',
      { useFactory, injects: [] },
      '.forRootAsync: injects is not an option (got an empty list): did you mean "inject"?',
    ],
    ['a factory that returns nothing', { useFactory() {} }, ': options must be an object, got undefined'],
    [
      'isGlobal from the factory',
      { useFactory: () => ({ isGlobal: false }) },
      ': isGlobal is needed before the options are made: put it beside useFactory',
    ],
  ])('such as forRootAsync with %s', async (_, options, message) => {
    expect(await messageOf(() => boot({ imports: [RetryModule.forRootAsync(options)] }))).toBe(
      `RetryModule${message}`,
    );
  });
});

it('a second forRoot fails the boot, since one set of options would be ignored', async () => {
  const imports = [RetryModule.forRoot(), RetryModule.forRoot({ skipDelays: true })];
  expect(await messageOf(() => boot({ imports }))).toBe(
    'RetryModule is set up more than once in this application: keep one forRoot or forRootAsync',
  );
});

it('the module with no forRoot fails the boot, since it would do nothing', async () => {
  expect(await messageOf(() => boot({ imports: [RetryModule] }))).toBe(
    'RetryModule is imported with no options: import RetryModule.forRoot() once, in the root module',
  );
});

it("a failure with no caller goes to Nest's logger", async () => {
  class Cache {
    @Retry(1)
    refresh(): void {
      throw new Error('down');
    }
  }
  const app = await bootWith({}, Cache);
  const error = jest.fn();
  Logger.overrideLogger({ log() {}, warn() {}, error });
  app.get(Cache).refresh();
  await new Promise(setImmediate);
  expect(error.mock.calls).toEqual([['Cache.refresh failed: down', undefined, 'RetryModule']]);
});
