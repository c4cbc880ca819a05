import 'reflect-metadata';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { build } from 'esbuild';
import { createClient } from 'redis';
import {
  Bulkhead,
  CircuitBreaker,
  configure,
  OptionsError,
  RateLimiterStrategy,
  Resistor,
  Throttle,
} from 'resistor-kit';
import { RetryModule } from 'resistor-kit/nest';
import { redisStore } from 'resistor-kit/redis';
import { guarded } from '../policies/limits.js';
import { describeWithRedis } from '../support/redis.js';
import { clientOf, outcome, useRedis } from './clients.js';

const shared = 'api';
/** It is never connected. */
const client = createClient();
const NO_STORE =
  'shared is "api", but there is no store to share it in: give store: redisStore(client) to RetryModule.forRoot or configure';

@Injectable()
class Billing {
  @Throttle({ interval: '1h', mode: 'reject', shared })
  async charge() {}
}

async function boot(module, ...providers) {
  const application = await Test.createTestingModule({
    imports: [module],
    providers: [Billing, ...providers],
  }).compile();
  return application.init();
}

describe('shared', () => {
  it.each([
    ['throttle', Throttle],
    ['bulkhead', Bulkhead],
    ['circuitBreaker', CircuitBreaker],
  ])('needs a store on a %s', async (section, decorator) => {
    await expect(guarded(decorator({ shared })).call()).rejects.toEqual(
      new OptionsError(`work: ${section}.${NO_STORE}`),
    );
  });

  it('needs a store on a RateLimiterStrategy, before any record is accepted', () => {
    const limiter = { strategy: new RateLimiterStrategy({ shared }) };
    expect(() => void new Resistor(async () => {}, { limiter }).tryPush(1)).toThrow(NO_STORE);
  });

  it('fails the boot of a Nest application that has no store', async () => {
    await expect(boot(RetryModule.forRoot({}))).rejects.toThrow(`Billing.charge: throttle.${NO_STORE}`);
  });

  it.each<[object, string]>([
    [
      { mode: 'drop' },
      "shared cannot be used with mode 'drop', because a result stays in its process: use mode 'wait' or 'reject'",
    ],
    [
      { interval: Infinity },
      'interval of a shared throttle must be a duration above 0 and of at most 365 days, got Infinity',
    ],
    [{ shared: true }, 'shared must be text that is not empty, got true'],
  ])('is refused on a throttle with %j', async (options, message) => {
    configure({ store: redisStore(client) });
    await expect(guarded(Throttle({ shared, ...options })).call()).rejects.toEqual(
      new OptionsError(`work: throttle.${message}`),
    );
  });
});

describe('redisStore', () => {
  it.each<[any, any, string]>([
    [{}, {}, 'the client must be a client of ioredis or node-redis, got an object'],
    [Promise.resolve(), {}, 'the client must be a client of ioredis or node-redis, got a promise'],
    [
      'redis://user:secret@127.0.0.1',
      {},
      'the client must be a client of ioredis or node-redis, got text: make a client from the URL',
    ],
    [
      client,
      { prefix: '{app}' },
      'prefix must be text without braces, got "{app}": they would choose the slot in a Redis Cluster',
    ],
    [
      client,
      { timeout: Infinity },
      'timeout must be a duration above 0 and of at most 365 days, got Infinity',
    ],
    [client, { lease: 0 }, 'lease must be a duration above 0 and of at most 365 days, got 0'],
    [client, { whenDown: 'allow' }, `whenDown must be one of 'local', 'reject', got "allow"`],
  ])('refuses wrong arguments (%#)', (given, options, message) => {
    expect(() => redisStore(given, options)).toThrow(new OptionsError(`redisStore: ${message}`));
  });

  it('is what the store option asks for when it gets a bare client', () => {
    expect(() => configure({ store: client as any })).toThrow(
      "configure: store must be a store, got an object: make one with redisStore(client) from 'resistor-kit/redis'",
    );
  });

  it('is no part of a bundle of the main entry', async () => {
    const entryPoints = [fileURLToPath(new URL('../../lib/index.ts', import.meta.url))];
    const { metafile } = await build({
      entryPoints,
      bundle: true,
      write: false,
      metafile: true,
      format: 'esm',
    });
    const files = Object.keys(metafile.inputs);
    expect(files).toContain('lib/policies/throttle/throttle.ts');
    expect(files.filter((file) => file.includes('redis'))).toEqual([]);
  });
});

describeWithRedis('a store under Nest', () => {
  const redis = useRedis();
  const options = () => ({ store: redisStore(clientOf('ioredis', redis.server.url), { timeout: '10s' }) });

  it('shares a limit between two applications', async () => {
    const applications = [
      await boot(RetryModule.forRoot(options())),
      await boot(RetryModule.forRoot(options())),
    ];
    const results: string[] = [];
    for (const application of applications) results.push(await outcome(application.get(Billing).charge()));
    expect(results).toEqual(['ran', 'THROTTLED']);
    for (const application of applications) await application.close();
  });

  it('is not missed by a call made while forRootAsync is still resolving', async () => {
    let early!: (result: string) => void;
    const called = new Promise<string>((resolve) => (early = resolve));
    const caller = {
      provide: 'caller',
      inject: [Billing],
      useFactory: (billing: Billing) => outcome(billing.charge()).then(early),
    };
    const application = await boot(
      RetryModule.forRootAsync({ useFactory: () => called.then(options) }),
      caller,
    );
    expect(await called).toBe('ran');
    await application.get(Billing).charge();
    expect(await redis.admin.get('resistor-kit:v1:throttle:{api}:used')).toBe('1');
    await application.close();
  });
});
