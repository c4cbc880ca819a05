import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { Controller, Get, Injectable, Sse, UseGuards, UseInterceptors } from '@nestjs/common';
import { from, map, tap } from 'rxjs';
import {
  CancelOnDisconnect,
  currentSignal,
  delay,
  RetryModule,
  Signal,
  Timeout,
  withoutContext,
} from 'resistor-kit/nest';
import { runProgram } from '../support/program.js';
import { latch, listen } from './application.js';

@Injectable()
class Reports {
  @Timeout('1h')
  async build(started, @Signal() signal?: AbortSignal) {
    started();
    await delay('1h', { signal });
  }
}

/** Starts a route, leaves once `started` is called, and gives how the route ended and what Nest logged. */
async function leave(handler, { guard = (_context, _started) => true as any, route = Get() } = {}) {
  const [started, ended] = [latch(), latch()];
  const watcher = {
    intercept: (_, next) => next.handle().pipe(tap({ next: ended.open, error: ended.open })),
  };
  @Controller()
  @UseGuards({ canActivate: (context) => guard(context, started.open) })
  @UseInterceptors(watcher)
  class Routes {
    constructor(readonly reports: Reports) {}
    @route
    @CancelOnDisconnect()
    get() {
      return handler(this.reports, started.open);
    }
  }
  const metadata = { imports: [RetryModule.forRoot()], controllers: [Routes], providers: [Reports] };
  const logged: unknown[] = [];
  const { app, url } = await listen(metadata);
  app.useLogger({ log() {}, warn: (line) => logged.push(line), error: (line) => logged.push(line) });

  const client = request(url);
  client.on('error', () => {}).end();
  await started.opened;
  client.destroy();
  const outcome = await ended.opened;
  await delay(10);
  return { outcome, logged };
}

it('the calls inside abort, and interceptors see a 499', async () => {
  const { outcome, logged } = await leave((reports, started) => reports.build(started));
  expect([outcome.getStatus(), outcome.cause.code, logged]).toEqual([499, 'CANCELLED', []]);
});

it('a client that was given currentSignal() aborts, and its own error is not logged', async () => {
  const { outcome, logged } = await leave(
    (_, started) => (started(), sleep(60_000, 0, { signal: currentSignal() })),
  );
  expect([outcome.getStatus(), outcome.cause.name, logged]).toEqual([499, 'AbortError', []]);
});

it('a failure that is not the abort is still logged', async () => {
  const { logged } = await leave((reports, started) =>
    reports.build(started).catch(() => Promise.reject(new Error('rollback failed'))),
  );
  expect(logged).toMatchObject([{ message: 'rollback failed' }]);
});

it('work under withoutContext goes on', async () => {
  const { outcome } = await leave(async (reports, started) => {
    await reports.build(started).catch(() => {});
    return withoutContext(() =>
      reports
        .build(() => {
          throw new Error('started');
        })
        .catch(String),
    );
  });
  expect(outcome).toBe('Error: started');
});

it('the handler does not start if the client left during a guard', async () => {
  const guard = (context, started) => {
    const response = context.switchToHttp().getResponse();
    started();
    return new Promise((resolve) => response.once('close', () => resolve(true)));
  };
  const { outcome, logged } = await leave(() => 'ran', { guard });
  expect([outcome.getStatus(), logged]).toEqual([499, []]);
});

it('server-sent events stop their calls after the handler has returned', async () => {
  const failure = latch();
  const { logged } = await leave(
    (reports, started) => {
      async function* events() {
        yield 'first';
        await reports.build(started).catch((error) => (failure.open(error), Promise.reject(error)));
      }
      return from(events()).pipe(map((data) => ({ data })));
    },
    { route: Sse() },
  );
  expect([(await failure.opened).code, logged]).toEqual(['CANCELLED', []]);
});

// In a process of its own, because Jest cannot load Fastify.
it('works over HTTP/2, for a client that leaves during the handler or before it', async () => {
  const run = await runProgram(
    `
    import { once } from 'node:events';
    import { connect } from 'node:http2';
    import { Controller, Get, Module, UseGuards } from '@nestjs/common';
    import { NestFactory } from '@nestjs/core';
    import { FastifyAdapter } from '@nestjs/platform-fastify';
    import { CancelOnDisconnect, currentSignal, delay } from 'resistor-kit/nest';

    let stream;
    const steps = [];
    async function canActivate(context) {
      stream.close(8);
      await once(context.switchToHttp().getResponse().raw, 'close');
      steps.push('guard');
      return true;
    }
    @Controller() @CancelOnDisconnect()
    class Routes {
      @Get('stay') stay() { steps.push('answered'); }
      @Get('during') async during() {
        stream.close(8);
        await delay('1h', { signal: currentSignal() }).finally(() => steps.push('aborted'));
      }
      @Get('before') @UseGuards({ canActivate }) before() { steps.push('ran'); }
    }
    @Module({ controllers: [Routes] }) class AppModule {}

    const app = await NestFactory.create(AppModule, new FastifyAdapter({ http2: true }), { logger: ['error'] });
    await app.listen(0, '127.0.0.1');
    const session = connect(await app.getUrl());
    for (const [index, path] of ['/stay', '/during', '/before'].entries()) {
      stream = session.request({ ':path': path }).on('error', () => {}).resume();
      await delay.until(() => steps.length > index, { interval: 5, timeout: '5s' });
    }
    await delay(20);
    session.destroy();
    await app.close();
    console.log(steps.join());
  `,
    { patience: 50_000 },
  );
  expect(run).toMatchObject({ code: 0, stdout: 'answered,aborted,guard\n', stderr: '' });
}, 60_000);
