import { describe, expect, it } from '@jest/globals';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Controller, Inject, Injectable, Sse } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { Bulkhead, Retry, RetryModule, RetryService, Timeout, TimeoutError } from 'resistor-kit/nest';
import {
  concat,
  finalize,
  firstValueFrom,
  lastValueFrom,
  map,
  NEVER,
  Observable,
  of,
  throwError,
  toArray,
} from 'rxjs';
import { hang, reply, reset, serve } from '../support/http-server.js';
import { boot, bootWith, latch, listen } from './application.js';
import { serveTcp } from './tcp.js';

const down = () => throwError(() => new Error('down'));

describe('HttpService', () => {
  @Injectable()
  class Prices {
    constructor(private readonly http: HttpService) {}

    @Retry()
    get(url): Observable<string> {
      return this.http.get(url, { proxy: false }).pipe(map(({ data }) => data));
    }

    @Timeout('1s')
    bounded(url): Observable<unknown> {
      return this.http.get(url, { proxy: false });
    }
  }
  const start = async () =>
    (
      await boot({ imports: [HttpModule, RetryModule.forRoot({ skipDelays: true })], providers: [Prices] })
    ).get(Prices);

  it('is called again after a reset and a 503, and an Observable comes back', async () => {
    const { url, requests } = await serve(reset, reply(503), reply(200, 'cheap'));
    const price = (await start()).get(url);
    expect(price).toBeInstanceOf(Observable);
    expect(await lastValueFrom(price)).toBe('cheap');
    expect(requests).toHaveLength(3);
  });

  it('is not called again after a 404', async () => {
    const { url, requests } = await serve(reply(404));
    await expect(lastValueFrom((await start()).get(url))).rejects.toMatchObject({
      response: { status: 404 },
    });
    expect(requests).toHaveLength(1);
  });

  it('has its connection closed by a timeout', async () => {
    const { url, requests } = await serve(hang);
    await expect(lastValueFrom((await start()).bounded(url))).rejects.toBeInstanceOf(TimeoutError);
    await expect(requests[0]!.closed).resolves.toBeUndefined();
  });
});

describe('an @Sse() route', () => {
  @Controller()
  class Feed {
    calls = 0;
    left = latch();

    @Sse('flaky')
    @Retry()
    flaky(): Observable<object> {
      return ++this.calls < 3 ? down() : of({ data: 'one' }, { data: 'two' });
    }

    @Retry()
    @Sse('broken')
    broken(): Observable<object> {
      this.calls++;
      return concat(of({ data: 'one' }), down());
    }

    @Sse('stalled')
    @Timeout(200)
    stalled(): Observable<object> {
      return concat(of({ data: 'one' }), NEVER);
    }

    @Sse('endless')
    @Bulkhead(1)
    endless(): Observable<object> {
      return concat(of({ data: 'one' }), NEVER).pipe(finalize(this.left.open));
    }
  }
  const start = () => listen({ imports: [RetryModule.forRoot({ skipDelays: true })], controllers: [Feed] });
  const dataOf = async (response) =>
    [...(await response.text()).matchAll(/^data: (.*)$/gm)].map(([, data]) => data);

  it('is retried until its first event', async () => {
    const { get } = await start();
    expect(await dataOf(await get('/flaky'))).toEqual(['one', 'two']);
  });

  it('is not retried after its first event', async () => {
    const { app, get } = await start();
    await dataOf(await get('/broken'));
    expect(app.get(Feed).calls).toBe(1);
  });

  it('ends with an error that shows no internal name when the next event is late', async () => {
    const { get } = await start();
    expect(await dataOf(await get('/stalled'))).toEqual(['one', 'Gateway Timeout']);
  });

  it('frees its slot when the reader leaves', async () => {
    const { app, get } = await start();
    const running = () =>
      app
        .get(RetryService)
        .snapshot()
        .queues.reduce((sum, queue) => sum + queue.running!, 0);
    const response = await get('/endless');
    expect(running()).toBe(1);
    await response.body!.cancel();
    await app.get(Feed).left.opened;
    await new Promise(setImmediate);
    expect(running()).toBe(0);
  });
});

describe('a ClientProxy', () => {
  @Controller()
  class Server {
    calls = 0;

    @MessagePattern('flaky')
    flaky() {
      return ++this.calls < 3 ? down() : of(1, 2, 3);
    }

    @MessagePattern('silent')
    silent() {
      return NEVER;
    }
  }

  @Injectable()
  class Caller {
    constructor(@Inject('client') private readonly client) {}

    @Retry()
    flaky(): Observable<number> {
      return this.client.send('flaky', {});
    }

    @Timeout(50)
    silent(): Observable<number> {
      return this.client.send('silent', {});
    }
  }

  async function start() {
    const { app, client } = await serveTcp({ controllers: [Server] });
    const caller = await bootWith({ skipDelays: true }, Caller, { provide: 'client', useValue: client });
    return { server: app.get(Server), caller: caller.get(Caller) };
  }

  it('sends again after an error, and gives every item of the answer', async () => {
    const { server, caller } = await start();
    expect(await lastValueFrom(caller.flaky().pipe(toArray()))).toEqual([1, 2, 3]);
    expect(server.calls).toBe(3);
  });

  it('times out when no answer comes', async () => {
    const { caller } = await start();
    await expect(firstValueFrom(caller.silent())).rejects.toMatchObject({ code: 'TIMEOUT', timeout: 50 });
  });
});
