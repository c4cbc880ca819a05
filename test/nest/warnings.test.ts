import { expect, it, jest } from '@jest/globals';
import { Module } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { configure, OnRetryEvent, ResistorService, Retry, RetryModule } from 'resistor-kit/nest';
import { boot, bootWith, recordingLogger } from './application.js';

class Alerts {
  @OnRetryEvent('retry') @OnRetryEvent('rejected') report() {}
}

it('@OnRetryEvent warns once with no RetryModule, and not in a unit test that is disabled', async () => {
  const logger = recordingLogger();
  for (const disabled of [false, true]) {
    configure({ logger, disabled });
    await boot({ providers: [Alerts, { provide: 'again', useClass: Alerts }] });
  }
  expect(logger.lines).toEqual([
    expect.stringMatching(/^Alerts\.report: .*no RetryModule: import RetryModule\.forRoot/),
  ]);
});

it('@OnRetryEvent is silent where it is subscribed, and warns in a module that is loaded later', async () => {
  const logger = recordingLogger();
  configure({ logger });
  const app = await bootWith({ logger }, Alerts);
  expect(logger.lines).toEqual([]);
  @Module({ providers: [Alerts] })
  class Lazy {}
  await app.get(LazyModuleLoader).load(() => Lazy, { logger: false });
  expect(logger.lines).toEqual([
    expect.stringMatching(/^Alerts\.report: .*after the boot: subscribe with RetryEvents/),
  ]);
});

it('an entry of resistors warns unless some hook of the boot makes its Resistor', async () => {
  const logger = recordingLogger();
  const maker = {
    provide: 'maker',
    inject: [ResistorService],
    useFactory: (resistors) => ({ onApplicationBootstrap: () => resistors.create('audit', () => {}) }),
  };
  const imports = [
    RetryModule.forRoot({ logger, resistors: { audit: {}, adit: {} } }),
    RetryModule.forFeature({ resistors: { outbox: {} } }),
  ];
  await boot({ imports, providers: [maker] });
  expect(logger.lines.map((line) => line.split(',')[0])).toEqual([
    'resistors.adit has no effect',
    'resistors.outbox has no effect',
  ]);
});

it('a class that uses a second copy of the package is reported', async () => {
  class Library {
    async call() {}
  }
  await jest.isolateModulesAsync(async () => {
    const copy = await import('resistor-kit/nest');
    expect(copy.Retry).not.toBe(Retry);
    copy.Retry()(Library.prototype, 'call', Object.getOwnPropertyDescriptor(Library.prototype, 'call')!);
  });
  const logger = recordingLogger();
  await bootWith({ logger }, Library);
  expect(logger.lines).toEqual([expect.stringMatching(/^Library uses a second copy of resistor-kit/)]);
}, 60_000);
