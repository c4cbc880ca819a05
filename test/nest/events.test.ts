import { describe, expect, it, jest } from '@jest/globals';
import { Controller, Inject, Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { OnRetryEvent, Retry, RetryEvents, RetryModule } from 'resistor-kit/nest';
import { boot, bootWith, recordingLogger } from './application.js';

const error = new Error('down');

class Flaky {
  @Retry({ delay: 0 })
  async call(failures = { left: 2 }) {
    if (failures.left-- > 0) throw error;
  }
}
const call = (app) => app.get(Flaky).call({ left: 2 });

describe('RetryEvents', () => {
  it('gives each event of a type to on, and the first to once', async () => {
    const app = await bootWith({}, Flaky);
    const [every, first] = [jest.fn(), jest.fn()];
    app.get(RetryEvents).on('retry', every);
    app.get(RetryEvents).once('retry', first);
    await call(app);
    const retry = (attempt) => [{ type: 'retry', name: 'Flaky.call', attempt, delay: 0, error }];
    expect(every.mock.calls).toEqual([retry(1), retry(2)]);
    expect(first.mock.calls).toEqual([retry(1)]);
  });

  it('stops after off, or the function that on gave', async () => {
    const app = await bootWith({}, Flaky);
    const listener = jest.fn();
    app.get(RetryEvents).on('retry', listener);
    app.get(RetryEvents).off('retry', listener);
    app.get(RetryEvents).on('recovered', listener)();
    await call(app);
    expect(listener).not.toHaveBeenCalled();
  });

  it('streams every type through events$ until unsubscribed', async () => {
    const app = await bootWith({}, Flaky);
    const types: string[] = [];
    const subscription = app.get(RetryEvents).events$.subscribe(({ type }) => types.push(type));
    await call(app);
    subscription.unsubscribe();
    await call(app);
    expect(types).toEqual(['retry', 'retry', 'recovered']);
  });
});

describe('@OnRetryEvent', () => {
  class Monitor {
    heard: string[] = [];

    @OnRetryEvent('retry')
    @OnRetryEvent('recovered')
    note({ type }) {
      this.heard.push(type);
    }
  }
  const ALL = ['retry', 'retry', 'recovered'];

  it.each([
    ['a class', { useClass: Monitor }],
    ['a value', { useValue: new Monitor() }],
    ['a factory', { useFactory: () => new Monitor() }],
  ])('subscribes a method of %s once, whatever aliases it has', async (_, provider) => {
    const app = await bootWith(
      {},
      Flaky,
      { provide: 'it', ...provider },
      { provide: 'alias', useExisting: 'it' },
    );
    await call(app);
    expect(app.get('it').heard).toEqual(ALL);
  });

  it("subscribes a controller's inherited method once, though it is decorated again", async () => {
    @Controller()
    class Routes extends Monitor {
      @OnRetryEvent('retry')
      override note({ type }) {
        this.heard.push(type.toUpperCase());
      }
    }
    const app = await boot({ imports: [RetryModule.forRoot()], providers: [Flaky], controllers: [Routes] });
    await call(app);
    expect(app.get(Routes).heard).toEqual(['RETRY', 'RETRY', 'RECOVERED']);
  });

  it('hears a call from onModuleInit', async () => {
    class Warmup extends Flaky {
      onModuleInit = () => this.call({ left: 2 });
    }
    expect((await bootWith({}, Warmup, Monitor)).get(Monitor).heard).toEqual(ALL);
  });

  it('logs a method that rejects, and the call is unaffected', async () => {
    class Broken {
      @OnRetryEvent('recovered')
      async note() {
        throw new Error('no pager');
      }
    }
    const logger = recordingLogger();
    await call(await bootWith({ logger }, Flaky, Broken));
    await new Promise(setImmediate);
    expect(logger.lines).toEqual(["A listener for 'recovered' failed: no pager"]);
  });

  @Injectable()
  class PerRequest extends Monitor {
    constructor(@Inject(REQUEST) readonly request) {
      super();
    }
  }

  it.each([
    ['request-scoped', { useClass: Monitor, scope: Scope.REQUEST }],
    ['transient', { useClass: Monitor, scope: Scope.TRANSIENT }],
    ['request-scoped through a dependency', { useClass: PerRequest }],
  ])('fails the boot on a class that is %s', async (_, provider) => {
    await expect(bootWith({}, { provide: 'it', ...provider })).rejects.toThrow(
      `${provider.useClass.name}.note: @OnRetryEvent needs a singleton, and this class is transient or request-scoped: move the method to a provider that is neither`,
    );
  });

  it('refuses a static method, a field and a missing type', () => {
    const decorator: any = OnRetryEvent('retry');
    const message = '@OnRetryEvent goes on an instance method of a provider or controller';
    expect(() => decorator(Monitor, 'note', { value() {} })).toThrow(message);
    expect(() => decorator(Monitor.prototype, 'heard')).toThrow(message);
    expect(() => OnRetryEvent(undefined as any)).toThrow(
      '@OnRetryEvent: the event type must be text that is not empty, got undefined',
    );
  });
});
