import { afterEach } from '@jest/globals';
import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import { RetryModule, type RetryModuleRootOptions } from 'resistor-kit/nest';

const running: { close(): Promise<unknown> }[] = [];
afterEach(async () => {
  for (const app of running.splice(0).reverse()) await app.close();
});

/** Closes something when the test ends. */
export function closeLater<Closable extends { close(): any }>(closable: Closable) {
  running.push(closable);
  return closable;
}

/** Builds a testing module without running its hooks. */
export async function compile(metadata: ModuleMetadata, adjust = (builder: TestingModuleBuilder) => builder) {
  const module = await adjust(Test.createTestingModule(metadata)).compile();
  module.useLogger(false);
  return module;
}

/** Starts an application with no server. */
export async function boot(metadata: ModuleMetadata) {
  const module = await compile(metadata);
  return closeLater(await module.init());
}

/** Starts an application with `forRoot(options)` and no server. */
export const bootWith = (options: RetryModuleRootOptions, ...providers: any[]) =>
  boot({ imports: [RetryModule.forRoot(options)], providers });

/** Starts an application that listens on loopback. */
export async function listen(metadata: ModuleMetadata, prepare?: (app: INestApplication) => unknown) {
  const module = await compile(metadata);
  const app = closeLater(module.createNestApplication());
  await prepare?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const get = (path, init?: RequestInit) =>
    fetch(`${url}${path}`, { headers: { connection: 'close' }, ...init });
  return { app, url, get };
}

/** A logger that keeps its lines. */
export function recordingLogger() {
  const lines: string[] = [];
  return { lines, error: (line) => lines.push(line) };
}

/** A promise, and the function that resolves it. */
export function latch() {
  let open!: (value?) => void;
  const opened = new Promise<any>((resolve) => (open = resolve));
  return { open, opened };
}
