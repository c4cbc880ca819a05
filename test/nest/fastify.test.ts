import { expect, it } from '@jest/globals';
import { startProgram } from '../support/program.js';

// In a process of its own, because Fastify's plugins require ES modules, which Jest cannot do before Node 24.
const program = `
  import { Catch, Controller, Get, HttpException, Module, UseFilters, UseGuards } from '@nestjs/common';
  import { NestFactory } from '@nestjs/core';
  import { FastifyAdapter } from '@nestjs/platform-fastify';
  import { Retry, RetryModule, ThrottledError, Timeout } from 'resistor-kit/nest';

  const throttled = new ThrottledError('Secret.method', { retryAfterMs: 1500 });
  const refuse = () => Promise.reject(throttled);

  @Catch()
  class Own {
    catch(error, host) {
      const body = { isHttp: error instanceof HttpException, isOurs: error.cause === throttled };
      host.switchToHttp().getResponse().status(error.getStatus()).send(body);
    }
  }

  @Controller()
  class Routes {
    calls = 0;
    @Get('retried') @Retry({ policy: 'five' }) async retried() {
      if (++this.calls < 5) throw new Error('down');
      return this.calls;
    }
    @Get('slow') @Timeout(5) async slow() { await new Promise(() => {}); }
    @Get('refused') refused() { return refuse(); }
    @Get('filtered') @UseFilters(Own) filtered() { return refuse(); }
    @Get('guarded') @UseGuards({ canActivate: refuse }) guarded() {}
    @Get('middleware') middleware() {}
  }

  @Module({ imports: [RetryModule.forRoot({ skipDelays: true, policies: { five: { retry: 5 } } })], controllers: [Routes] })
  class App {
    configure(consumer) { consumer.apply(refuse).forRoutes('middleware'); }
  }

  const app = await NestFactory.create(App, new FastifyAdapter(), { logger: false });
  await app.listen(0, '127.0.0.1');
  console.log(await app.getUrl());
`;

it('on Fastify the options apply and errors are mapped as on Express', async () => {
  const [, url] = await (await startProgram(program)).printed(/(http:\S+)\n/);
  const get = async (path) => {
    const response = await fetch(`${url}/${path}`, { headers: { connection: 'close' } });
    return [response.status, response.headers.get('retry-after'), await response.json()];
  };
  const refusal = [503, '2', { statusCode: 503, message: 'Service Unavailable', code: 'THROTTLED' }];

  expect(await get('retried')).toEqual([200, null, 5]);
  expect(await get('slow')).toEqual([
    504,
    null,
    { statusCode: 504, message: 'Gateway Timeout', code: 'TIMEOUT' },
  ]);
  expect(await get('refused')).toEqual(refusal);
  expect(await get('filtered')).toEqual([503, '2', { isHttp: true, isOurs: true }]);
  expect(await get('guarded')).toEqual(refusal);
  expect(await get('middleware')).toEqual(refusal);
});
