import { Inject, Module } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import type { Application } from './application.js';
import { Mistakes } from './mistakes.js';
import { setDistance, unsupportedNest } from './nest-internals.js';
import type { Shutdown } from './shutdown.js';
import { startProviders } from './start-providers.js';

/** Gets each of Nest's lifecycle hooks twice, through two modules: before every other module, and after them all. */
export class Lifecycle {
  private hasDrained = false;

  constructor(
    private readonly modules: ModulesContainer,
    private readonly application: Application,
    private readonly shutdown: Shutdown,
  ) {
    // At shutdown Nest 10 starts with the farthest module, and later versions with the nearest.
    setDistance(modules, NearHooksModule, -1);
    setDistance(modules, FarHooksModule, Infinity);
  }

  /** Before any other `onModuleInit`: checks every decorated method, and subscribes the listeners. */
  beforeInit(): void {
    const { application } = this;
    if (application.hasStarted) return;
    const mistakes = new Mistakes();
    startProviders(this.modules, application.scope, mistakes);
    mistakes.throwIfAny();
    application.hasStarted = true;
  }

  /** The near module is imported first, so it only comes last if Nest still orders its hooks by distance. */
  afterInit(): void {
    if (this.application.hasStarted) return;
    throw unsupportedNest('it does not order lifecycle hooks by Module.distance');
  }

  afterBootstrap(): void {
    this.application.options.warnOfUnusedResistors();
  }

  destroy(): Promise<void> {
    return this.shutdown.begin();
  }

  /** Runs first while the application's connections are open, and again for what its own hooks have pushed. */
  shutDown(): Promise<void> {
    if (this.hasDrained) return this.shutdown.end();
    this.hasDrained = true;
    return this.shutdown.drain();
  }
}

abstract class ShutdownHooks {
  constructor(@Inject(Lifecycle) protected readonly lifecycle: Lifecycle) {}

  onModuleDestroy(): Promise<void> {
    return this.lifecycle.destroy();
  }

  onApplicationShutdown(): Promise<void> {
    return this.lifecycle.shutDown();
  }
}

@Module({})
export class FarHooksModule extends ShutdownHooks {
  onModuleInit(): void {
    this.lifecycle.beforeInit();
  }
}

@Module({})
export class NearHooksModule extends ShutdownHooks {
  onModuleInit(): void {
    this.lifecycle.afterInit();
  }

  onApplicationBootstrap(): void {
    this.lifecycle.afterBootstrap();
  }
}
