import type { INestApplication, LogLevel } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { AppModule } from './app.module.js';
import type { Config } from './config.js';

/** Builds the application, and has it listen on loopback. */
export async function startApp(config: Config, logger?: LogLevel[]): Promise<INestApplication> {
  const app = await NestFactory.create<NestExpressApplication>(AppModule.register(config), {
    logger,
    bodyParser: false,
    abortOnError: false,
  });
  // JSON alone: Nest's default would also take a form, and read JSON that was sent as one as a single odd field.
  app.useBodyParser('json');
  await app.listen(config.port, '127.0.0.1');
  return app;
}
