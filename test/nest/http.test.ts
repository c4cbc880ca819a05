import { describe, expect, it } from '@jest/globals';
import {
  applyDecorators,
  Catch,
  Controller,
  Get,
  HttpException,
  Injectable,
  Module,
  Param,
  SetMetadata,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { APP_FILTER, APP_INTERCEPTOR, HttpAdapterHost, Reflector } from '@nestjs/core';
import {
  CancelledError,
  CircuitBreaker,
  CircuitOpenError,
  ClosedError,
  OptionsError,
  QueueFullError,
  Retry,
  RetryModule,
  Throttle,
  ThrottledError,
  Timeout,
  TimeoutError,
} from 'resistor-kit/nest';
import { catchError, of } from 'rxjs';
import { listen } from './application.js';

const errors = {
  throttled: new ThrottledError('Secret.method', { retryAfterMs: 1001 }),
  soon: new ThrottledError('Secret.method', { retryAfterMs: 0 }),
  full: new QueueFullError('Secret.method'),
  closed: new ClosedError('Secret.method'),
  cancelled: new CancelledError('Secret.method'),
  options: new OptionsError('Secret.method'),
  plain: new Error('Secret.method'),
  teapot: new HttpException('short and stout', 418),
};

@Injectable()
class Upstream {
  @Timeout(5)
  hang(): Promise<void> {
    return new Promise(() => {});
  }

  @CircuitBreaker({ consecutiveFailures: 1, openFor: '1h' })
  async fail() {
    throw new Error('down');
  }
}

@Injectable()
class SlowGuard {
  constructor(private readonly upstream: Upstream) {}
  async canActivate() {
    await this.upstream.hang();
    return true;
  }
}

@Controller()
class Routes {
  constructor(private readonly upstream: Upstream) {}

  @Get('timeout')
  timeout() {
    return this.upstream.hang();
  }

  @Get('circuit')
  circuit() {
    return this.upstream.fail();
  }

  @Get('throttle')
  @Throttle({ interval: '1m', mode: 'reject' })
  async throttle() {
    return 'ok';
  }

  @Get('throw/:name')
  throws(@Param('name') name: string) {
    throw errors[name];
  }

  @Get('guarded')
  @UseGuards(SlowGuard)
  guarded() {}
}

const application = (options = {}, ...providers) => ({
  imports: [RetryModule.forRoot(options)],
  controllers: [Routes],
  providers: [Upstream, ...providers],
});

const summary = async (response: Response) => ({
  status: response.status,
  retryAfter: response.headers.get('retry-after'),
  body: await response.json(),
});

const TIMED_OUT = {
  status: 504,
  retryAfter: null,
  body: { statusCode: 504, message: 'Gateway Timeout', code: 'TIMEOUT' },
};
const refused = (code, retryAfter) => ({
  status: 503,
  retryAfter,
  body: { statusCode: 503, message: 'Service Unavailable', code },
});

describe('over HTTP', () => {
  it('a timeout is a 504 that shows no internal name', async () => {
    const { get } = await listen(application());
    expect(await summary(await get('/timeout'))).toEqual(TIMED_OUT);
  });

  it('an open circuit and a rate limit are a 503 with Retry-After', async () => {
    const { get } = await listen(application());
    expect([(await get('/circuit')).status, (await get('/throttle')).status]).toEqual([500, 200]);
    expect(await summary(await get('/circuit'))).toEqual(
      refused('CIRCUIT_OPEN', expect.stringMatching(/^(3600|35\d\d)$/)),
    );
    expect(await summary(await get('/throttle'))).toEqual(
      refused('THROTTLED', expect.stringMatching(/^[3-6]\d$/)),
    );
  });

  it('Retry-After is rounded up to at least a second, and absent where unknown', async () => {
    const { get } = await listen(application());
    expect(await summary(await get('/throw/throttled'))).toEqual(refused('THROTTLED', '2'));
    expect(await summary(await get('/throw/soon'))).toEqual(refused('THROTTLED', '1'));
    expect(await summary(await get('/throw/full'))).toEqual(refused('QUEUE_FULL', null));
    expect(await summary(await get('/throw/closed'))).toEqual(refused('CLOSED', null));
  });

  it('other errors are left to Nest', async () => {
    const { get } = await listen(application());
    const answers = ['cancelled', 'options', 'plain', 'teapot'].map(
      async (name) => (await get(`/throw/${name}`)).status,
    );
    expect(await Promise.all(answers)).toEqual([500, 500, 500, 418]);
  });

  it('mapErrors: false leaves ours to Nest too', async () => {
    const { get } = await listen(application({ mapErrors: 'false' }));
    expect([(await get('/timeout')).status, (await get('/guarded')).status]).toEqual([500, 500]);
  });

  it('a timeout in a guard is a 504', async () => {
    const { get } = await listen(application());
    expect(await summary(await get('/guarded'))).toEqual(TIMED_OUT);
  });

  it('a refusal in middleware is a 503', async () => {
    @Module(application())
    class App {
      configure(consumer) {
        consumer.apply(() => Promise.reject(errors.throttled)).forRoutes(Routes);
      }
    }
    const { get } = await listen({ imports: [App] });
    expect(await summary(await get('/timeout'))).toEqual(refused('THROTTLED', '2'));
  });

  describe("the application's own filter", () => {
    @Catch()
    class Own {
      constructor(private readonly http: HttpAdapterHost) {}
      catch(error, host) {
        const body = { isHttp: error instanceof HttpException, isOurs: error.cause === errors.throttled };
        this.http.httpAdapter.reply(host.switchToHttp().getResponse(), body, error.getStatus?.() ?? 599);
      }
    }
    const SEEN = { status: 503, retryAfter: '2', body: { isHttp: true, isOurs: true } };

    it('sees an HttpException with ours as its cause, as APP_FILTER', async () => {
      const { get } = await listen(application({}, { provide: APP_FILTER, useClass: Own }));
      expect(await summary(await get('/throw/throttled'))).toEqual(SEEN);
    });

    it('sees the same through useGlobalFilters', async () => {
      const { get } = await listen(application(), (app) =>
        app.useGlobalFilters(new Own(app.get(HttpAdapterHost))),
      );
      expect(await summary(await get('/throw/throttled'))).toEqual(SEEN);
    });

    it('sees the same on a controller', async () => {
      @Controller()
      @UseFilters(Own)
      class Filtered extends Routes {}
      const { get } = await listen({ ...application(), controllers: [Filtered] });
      expect(await summary(await get('/throw/throttled'))).toEqual(SEEN);
    });

    it("is not bypassed for a guard's error, which it sees as it is", async () => {
      const { get } = await listen(application({}, { provide: APP_FILTER, useClass: Own }));
      expect((await get('/guarded')).status).toBe(599);
    });
  });
});

it("the application's own interceptors see our errors as they are", async () => {
  const intercept = (_, next) =>
    next
      .handle()
      .pipe(catchError((error) => of([error instanceof TimeoutError, error instanceof CircuitOpenError])));
  const { get } = await listen(application({}, { provide: APP_INTERCEPTOR, useValue: { intercept } }));
  expect(await (await get('/timeout')).json()).toEqual([true, false]);
});

describe("beside Nest's decorators", () => {
  @Injectable()
  class RoleGuard {
    constructor(private readonly reflector: Reflector) {}
    canActivate(context) {
      return (
        context.switchToHttp().getRequest().params.role === this.reflector.get('role', context.getHandler())
      );
    }
  }

  @Controller()
  class Admin {
    calls = 0;

    @Retry()
    @Get('above/:role')
    @UseGuards(RoleGuard)
    @SetMetadata('role', 'admin')
    async above(@Param('role') role: string) {
      return this.secondTime(role);
    }

    @Get('below/:role')
    @UseGuards(RoleGuard)
    @SetMetadata('role', 'admin')
    @Retry()
    async below(@Param('role') role: string) {
      return this.secondTime(role);
    }

    @Timeout('1m')
    @Get('between/:role')
    @applyDecorators(UseGuards(RoleGuard), Retry())
    @SetMetadata('role', 'admin')
    async between(@Param('role') role: string) {
      return this.secondTime(role);
    }

    secondTime(role) {
      if (++this.calls === 1) throw new Error('down');
      return `${role} ${this.calls}`;
    }
  }

  it.each(['above', 'below', 'between'])(
    '@Retry %s them retries, the route answers and the guard runs',
    async (route) => {
      const { get } = await listen({
        imports: [RetryModule.forRoot({ skipDelays: true })],
        controllers: [Admin],
      });
      expect((await get(`/${route}/guest`)).status).toBe(403);
      expect(await (await get(`/${route}/admin`)).text()).toBe('admin 2');
    },
  );
});
