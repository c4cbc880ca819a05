import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { Inject, Injectable, Module } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import {
  CircuitBreaker,
  ResistorService,
  Retry,
  RETRY_MODULE_OPTIONS,
  RetryEvents,
  RetryModule,
  RetryService,
} from 'resistor-kit/nest';
import { boot, compile } from './application.js';

class Mailer {
  @Retry({ policy: 'mail' })
  async send(calls: unknown[]) {
    calls.push(null);
    throw new Error('down');
  }

  async attempts() {
    const calls = [];
    await this.send(calls).catch(() => {});
    return calls.length;
  }
}

@Injectable()
class Outbox {
  batches: number[] = [];
  rows;
  constructor(resistors: ResistorService) {
    this.rows = resistors.create('outbox', (rows) => this.batches.push(rows.length));
  }

  async batchesOf(count) {
    await this.rows.pushAll(Array(count).fill('row'));
    await this.rows.drain();
    return this.batches;
  }
}

function moduleNamed(name, metadata) {
  const module = { [name]: class {} }[name];
  Module(metadata)(module);
  return module;
}

const mail = { policies: { mail: { retry: { attempts: 4, delay: 2, jitter: 'none' as const } } } };
const later = (options) => ({ useFactory: () => sleep(5, options) });

describe.each([
  ['forFeature', (options) => RetryModule.forFeature(options)],
  ['forFeatureAsync', (options) => RetryModule.forFeatureAsync(later(options))],
])('%s', (method, feature) => {
  const mailModule = (options: any = mail, providers: any[] = [Mailer], name = 'MailModule') =>
    moduleNamed(name, { imports: [feature(options)], providers });

  it.each([
    ['forRoot', () => RetryModule.forRoot()],
    ['forRootAsync', () => RetryModule.forRootAsync(later({}))],
  ])('brings a policy to an application with %s, in either order', async (_, root) => {
    for (const imports of [
      [root(), mailModule()],
      [mailModule(), root()],
    ]) {
      expect(await (await boot({ imports })).get(Mailer).attempts()).toBe(4);
    }
  });

  it('lets the root override one field, and keeps the others', async () => {
    const root = RetryModule.forRoot({ policies: { mail: { retry: { attempts: 2 } } } });
    const app = await boot({ imports: [root, mailModule()] });
    const delays: number[] = [];
    app.get(RetryEvents).on('retry', ({ delay }) => delays.push(delay));
    expect(await app.get(Mailer).attempts()).toBe(2);
    expect(delays).toEqual([2]);
  });

  it('has its resistors ready for a constructor, under those of the root', async () => {
    const outbox = { resistors: { outbox: { buffer: { size: 2 }, threads: 1 } } };
    const batchesUnder = async (root) => {
      const app = await boot({ imports: [RetryModule.forRoot(root), mailModule(outbox, [Outbox])] });
      return app.get(Outbox).batchesOf(5);
    };
    expect(await batchesUnder({ resistors: { outbox: { threads: 2 } } })).toEqual([2, 2, 1]);
    expect(await batchesUnder({ resistors: { outbox: { buffer: { size: 3 } } } })).toEqual([3, 2]);
  });

  it("outlives a test that replaces the root's options", async () => {
    const module = await compile({ imports: [RetryModule.forRoot(), mailModule()] }, (builder) =>
      builder.overrideProvider(RETRY_MODULE_OPTIONS).useValue({ skipDelays: true }),
    );
    expect(await module.get(Mailer).attempts()).toBe(4);
  });

  it('fails the boot with no forRoot', async () => {
    await expect(boot({ imports: [mailModule()] })).rejects.toThrow(
      `RetryModule.${method} needs RetryModule.forRoot(): import that once`,
    );
  });

  it('fails the boot if two features differ on a name, and names their modules', async () => {
    const other = mailModule({ policies: { mail: { retry: 9 } } }, [], 'NewsModule');
    await expect(boot({ imports: [RetryModule.forRoot(), mailModule(), other] })).rejects.toThrow(
      `RetryModule.${method} in MailModule and RetryModule.${method} in NewsModule define policies.mail differently`,
    );
  });

  it.each([
    [
      { retry: 2, timeout: '1s' },
      { timeout: 1000, retry: { attempts: 2 } },
    ],
    [{ retry: { attempts: 2, retryOn: [Error] } }, { retry: { attempts: 2, retryOn: [Error] } }],
  ])('accepts two features that agree: %j', async (first, second) => {
    const features = [first, second].map((sections) => mailModule({ policies: { mail: sections } }));
    const app = await boot({ imports: [RetryModule.forRoot({ skipDelays: true }), ...features] });
    expect(await app.get(Mailer).attempts()).toBe(2);
  });

  it.each([
    [{ policies: { mail: { retry: 0 } } }, 'policies.mail.retry.attempts must be a whole number'],
    [{ defaults: {} }, 'defaults is not an option (got an object): use one of policies, resistors'],
  ])('refuses %j', async (options, message) => {
    await expect(boot({ imports: [RetryModule.forRoot(), mailModule(options)] })).rejects.toThrow(
      new RegExp(`^RetryModule.${method} in MailModule: ${message.replace(/[()]/g, '\\$&')}`),
    );
  });

  it('joins a running application from a lazily loaded module, and resets no circuit', async () => {
    class Client {
      @CircuitBreaker({ consecutiveFailures: 1 })
      async call() {
        throw new Error('down');
      }
    }
    const root = RetryModule.forRoot({ policies: { mail: { retry: { delay: 0 } } } });
    const app = await boot({ imports: [root], providers: [Client] });
    await expect(app.get(Client).call()).rejects.toThrow('down');
    const loaded = await app.get(LazyModuleLoader).load(() => mailModule(), { logger: false });
    expect(await loaded.get(Mailer).attempts()).toBe(4);
    await expect(app.get(Client).call()).rejects.toMatchObject({ code: 'CIRCUIT_OPEN' });
  });
});

it('forFeature holds from the first call, even one from a factory', async () => {
  const counted = { provide: 'count', inject: [Mailer], useFactory: (mailer) => mailer.attempts() };
  const imports = [RetryModule.forRoot(), RetryModule.forFeature(mail)];
  expect((await boot({ imports, providers: [counted, Mailer] })).get('count')).toBe(4);
});

it("a lazily loaded feature's resistors apply if they are known, and fail the load if they come late", async () => {
  const outbox = { resistors: { outbox: { buffer: { size: 2 } } } };
  const load = async (feature) => {
    const app = await boot({ imports: [RetryModule.forRoot()] });
    const module = moduleNamed('Lazy', { imports: [feature], providers: [Outbox] });
    return app.get(LazyModuleLoader).load(() => module, { logger: false });
  };
  expect(await (await load(RetryModule.forFeature(outbox))).get(Outbox).batchesOf(3)).toEqual([2, 1]);
  await expect(load(RetryModule.forFeatureAsync(later(outbox)))).rejects.toThrow(
    'resistors.outbox comes after the Resistor was made',
  );
});

it('a lazily loaded feature that is refused leaves nothing behind', async () => {
  const sms = (retry) => ({ sms: { retry } });
  const app = await boot({ imports: [RetryModule.forRoot(), RetryModule.forFeature({ policies: sms(2) })] });
  const load = (policies) => {
    const module = moduleNamed('Lazy', {
      imports: [RetryModule.forFeature({ policies })],
      providers: [Mailer],
    });
    return app.get(LazyModuleLoader).load(() => module, { logger: false });
  };
  await expect(load({ ...mail.policies, ...sms(3) })).rejects.toThrow('policies.sms differently');
  expect(await (await load(mail.policies)).get(Mailer).attempts()).toBe(4);
});

describe('forFeatureAsync', () => {
  @Injectable()
  class Settings {
    constructor(@Inject(RetryService) readonly retries) {}
    createRetryOptions() {
      return this.retries.retry(() => mail);
    }
  }
  const imports = [moduleNamed('SettingsModule', { providers: [Settings], exports: [Settings] })];

  it.each([
    ['useFactory', { imports, inject: [Settings], useFactory: (settings) => settings.createRetryOptions() }],
    ['useClass', { useClass: Settings }],
    ['useExisting', { imports, useExisting: Settings }],
  ])('takes the options from %s', async (_, form) => {
    const app = await boot({
      imports: [RetryModule.forRoot(), RetryModule.forFeatureAsync(form)],
      providers: [Mailer],
    });
    expect(await app.get(Mailer).attempts()).toBe(4);
  });

  it('fails the boot, and does not hang, if its options depend on ResistorService', async () => {
    const feature = RetryModule.forFeatureAsync({
      imports: [moduleNamed('OutboxModule', { providers: [Outbox], exports: [Outbox] })],
      inject: [Outbox],
      useFactory: () => mail,
    });
    await expect(boot({ imports: [RetryModule.forRoot(), feature] })).rejects.toThrow(
      'its options depend on ResistorService, which waits for those options',
    );
  });

  it("fails the boot with its factory's error", async () => {
    const feature = RetryModule.forFeatureAsync({ useFactory: () => Promise.reject(new Error('no vault')) });
    await expect(boot({ imports: [RetryModule.forRoot(), feature] })).rejects.toThrow('no vault');
  });
});
