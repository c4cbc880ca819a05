import 'reflect-metadata';
import { expect, it } from '@jest/globals';
import { Test } from '@nestjs/testing';
import { ClosedError, controls, RetryModule, Throttle } from 'resistor-kit/nest';

class Drafts {
  saved: string[] = [];

  @Throttle({ interval: 200, mode: 'drop', trailing: true })
  async soon(text: string) {
    await new Promise((resolve) => setTimeout(resolve, 10));
    this.saved.push(text);
  }

  @Throttle({ interval: '1h', mode: 'drop', trailing: true })
  async late() {}

  @Throttle('1h')
  async queued() {}
}

async function boot(shutdownTimeout) {
  const log: string[] = [];
  const logger = { error: (line: string) => log.push(line) };
  const imports = [RetryModule.forRoot({ shutdownTimeout, logger })];
  const application = await (
    await Test.createTestingModule({ imports, providers: [Drafts] }).compile()
  ).init();
  return { application, drafts: application.get(Drafts), log };
}

it('holds a shutdown until the trailing call has ended', async () => {
  const { application, drafts, log } = await boot('20s');
  await Promise.all([drafts.soon('first'), drafts.soon('last')]);
  await application.close();
  expect([drafts.saved, log]).toEqual([['first', 'last'], []]);
});

it('gives up and reports what still waits at the shutdownTimeout, and lets nothing wait afterwards', async () => {
  const { application, drafts, log } = await boot(10);
  await Promise.all([drafts.late(), drafts.late(), drafts.queued()]);
  const waiting = drafts.queued().catch((error) => error);
  await application.close();

  const closed = new ClosedError('Drafts.queued did not start, because the application has shut down');
  expect(await waiting).toEqual(closed);
  expect(log.join()).toContain('1 queued for Drafts.queued');
  expect(log.join()).toContain('a trailing call of Drafts.late');
  await expect(drafts.queued()).rejects.toEqual(closed);
  await drafts.late();
  expect(controls(drafts, 'late').pending).toBe(0);
});
