import { Module, type DynamicModule } from '@nestjs/common';
import { TerminusModule } from '@nestjs/terminus';
import { isRateLimitError, RetryModule, type RetryModuleOptions } from 'resistor-kit/nest';
import { redisStore } from 'resistor-kit/redis';
import { Activity } from './activity.js';
import { Config } from './config.js';
import { Database } from './database.js';
import { EventWriter } from './event-writer.js';
import { EventsController } from './events.controller.js';
import { HealthController } from './health.controller.js';
import { MetricsController } from './metrics.controller.js';
import { RedisConnection } from './redis-connection.js';
import { Scores } from './scores.js';
import { Summary } from './summary.js';

async function retryOptions(config: Config, redis: RedisConnection): Promise<RetryModuleOptions> {
  const client = await redis.open();
  // With a store, `shared` makes one limit and one circuit for all replicas.
  const shared = client && 'scores';
  return {
    store: client && redisStore(client, { prefix: config.redisPrefix }),
    defaults: { retry: { delay: '100ms', maxDelay: '2s' } },
    policies: {
      scores: {
        // A 429 says when to come back, not that the service is broken: it uses no attempt and opens no circuit.
        retry: { attempts: 4, deadline: '10s', countOn: (error) => !isRateLimitError(error) },
        circuitBreaker: { openFor: '1s', except: 429, shared },
        throttle: { limit: 150, interval: '1s', shared },
        timeout: '1s',
      },
    },
    shutdownTimeout: '15s',
  };
}

@Module({})
class ConnectionsModule {}

@Module({
  controllers: [EventsController, HealthController, MetricsController],
  providers: [Scores, EventWriter, Summary, Activity],
})
export class AppModule {
  static register(config: Config): DynamicModule {
    const connections: DynamicModule = {
      module: ConnectionsModule,
      global: true,
      providers: [{ provide: Config, useValue: config }, Database, RedisConnection],
      exports: [Config, Database, RedisConnection],
    };
    return {
      module: AppModule,
      imports: [
        connections,
        RetryModule.forRootAsync({ inject: [Config, RedisConnection], useFactory: retryOptions }),
        TerminusModule,
      ],
    };
  }
}
