import 'reflect-metadata';
import { setImmediate } from 'node:timers/promises';
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Test } from '@nestjs/testing';
import { Bulkhead, ClosedError, Debounce, Retry, RetryModule, Throttle } from 'resistor-kit/nest';
import { advance, sleep, useFakeTime, watch } from '../support/time.js';
import { fail } from './fixtures.js';

beforeEach(useFakeTime);

class Mail {
  @Throttle(100) async send() {
    return performance.now();
  }
  @Bulkhead(1) render() {
    return sleep(400);
  }
  @Retry({ delay: 400, backoff: 'constant', jitter: 0, attempts: 10 }) connect() {
    return fail();
  }
  @Throttle({ interval: 100, mode: 'drop', trailing: true }) async sync(takes) {
    await sleep(takes);
  }
  @Debounce('1h') async save(takes) {
    await sleep(takes);
  }
}

async function boot() {
  const lines: string[] = [];
  const logger = { error: (line: string) => lines.push(line) };
  const imports = [RetryModule.forRoot({ shutdownTimeout: 1000, logger })];
  const application = await Test.createTestingModule({ imports, providers: [Mail] }).compile();
  await application.init();

  /** Closes the application, and gives the time by which it had, to the next 100 ms. */
  async function close() {
    const closing = watch(application.close());
    for (;;) {
      // The shutdown looks again for work after a real turn of the event loop, in each of its stages.
      for (let turn = 0; turn < 5; turn++) await setImmediate();
      if (closing.status !== 'pending') return closing.at;
      await advance(100);
    }
  }
  return { mail: application.get(Mail), lines, close };
}

describe('a shutdown', () => {
  it('waits for the last call of a queue, and no longer', async () => {
    const { mail, lines, close } = await boot();
    const calls = Promise.all([mail.send(), mail.send(), mail.send(), mail.send(), mail.send()]);
    expect(await close()).toBe(400);
    expect([await calls, lines]).toEqual([[0, 100, 200, 300, 400], []]);
  });

  it('waits for every kind of work, not for the first to end', async () => {
    const { mail, lines, close } = await boot();
    const calls = [mail.send(), mail.send(), mail.save(700)].map(watch);
    expect(await close()).toBe(700);
    expect([calls.map(({ at }) => at), lines]).toEqual([[0, 100, 700], []]);
  });

  it('waits for a queued call that it let start', async () => {
    const { mail, lines, close } = await boot();
    void [mail.render(), mail.render()];
    expect([await close(), lines]).toEqual([800, []]);
  });

  it('waits for each trailing call, whether it runs or has yet to', async () => {
    const { mail, lines, close } = await boot();
    void [mail.sync(0), mail.sync(600)];
    await advance(100);
    void mail.sync(100);
    expect([await close(), lines]).toEqual([700, []]);
  });

  it('runs a debounced call at once that comes while it waits', async () => {
    const { mail, lines, close } = await boot();
    const saved = watch(mail.save(200).then(() => mail.save(100)));
    expect([await close(), saved.at, lines]).toEqual([300, 300, []]);
  });

  it('ends at once when the work ended before it', async () => {
    const { mail, lines, close } = await boot();
    void [mail.send(), mail.send()];
    await advance(100);
    expect([await close(), lines]).toEqual([100, []]);
  });

  it('names what its timeout cuts off, and answers those callers', async () => {
    const { mail, lines, close } = await boot();
    const rendered = [mail.render(), mail.render(), mail.render(), mail.render()].map(watch);
    const connected = watch(mail.connect());
    void mail.save(1500);
    await advance();
    expect(await close()).toBe(1000);
    expect(lines).toEqual([expect.stringContaining('The shutdownTimeout of 1000 ms cut off')]);
    for (const left of [
      '2 queued for Mail.render',
      'a retry of Mail.connect',
      'a debounced call of Mail.save',
    ])
      expect(lines[0]).toContain(left);
    expect(rendered[3]).toMatchObject({ at: 1000, error: expect.any(ClosedError) });
    expect(connected).toMatchObject({ at: 1000, error: new Error('down') });
    await advance(500);
  });

  it('lets no call wait afterwards', async () => {
    const { mail, close } = await boot();
    await close();
    const calls = [mail.send(), mail.send(), mail.connect()].map(watch);
    await advance();
    expect(calls.map(({ error }) => error?.message)).toEqual([
      undefined,
      'Mail.send did not start, because the application has shut down',
      'down',
    ]);
  });
});
