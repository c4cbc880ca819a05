import { Inject, Module } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import type { Scope } from '../internal.js';
import { checkProviders } from './binding.js';
import { subscribeListeners } from './on-retry-event.js';
import type { Shutdown } from './shutdown.js';

/** Hears each of Nest's hooks twice: before every other module, and after. */
export class Lifecycle {
  private hasStarted = false;
  private hasDrained = false;

  constructor(
    private readonly modules: ModulesContainer,
    private readonly scope: Scope,
    private readonly shutdown: Shutdown,
  ) {
    // Nest runs hooks in order of this distance. At shutdown, Nest 10 starts from the far end and later ones from the near.
    for (const module of modules.values()) {
      if (module.metatype === NearHooksModule) module.distance = -1;
      if (module.metatype === FarHooksModule) module.distance = Infinity;
    }
  }

  init(): void {
    if (this.hasStarted) return;
    checkProviders(this.modules, this.scope);
    subscribeListeners(this.modules, this.scope);
    this.hasStarted = true;
  }

  destroy(): Promise<void> {
    return this.shutdown.begin();
  }

  /** First while the application's connections are open, and again for what its own hooks have pushed. */
  shutDown(): Promise<void> {
    if (this.hasDrained) return this.shutdown.end();
    this.hasDrained = true;
    return this.shutdown.drain();
  }
}

class Hooks {
  constructor(@Inject(Lifecycle) private readonly lifecycle: Lifecycle) {}

  onModuleInit(): void {
    this.lifecycle.init();
  }

  onModuleDestroy(): Promise<void> {
    return this.lifecycle.destroy();
  }

  onApplicationShutdown(): Promise<void> {
    return this.lifecycle.shutDown();
  }
}

@Module({ providers: [Hooks] })
export class NearHooksModule {}

@Module({ providers: [Hooks] })
export class FarHooksModule {}
