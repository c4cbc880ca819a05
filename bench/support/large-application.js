// Boots 1,000 providers in 50 modules, and prints the milliseconds since the process started.
// With the argument `decorators`, every tenth provider has three. With `module`, RetryModule is imported.
import { Inject, Injectable } from '@nestjs/common';
import { boot, moduleOf } from './nest.js';

const kit = process.argv.includes('decorators') ? await import('./kit.js') : undefined;
const nest = process.argv.includes('module') ? await import('../../dist/esm/nest/index.js') : undefined;

function featureModule() {
  const providers = [];
  for (let index = 0; index < 20; index++) {
    class Provider {
      async call() {}
    }
    Injectable()(Provider);
    if (index > 0) Inject(providers.at(-1))(Provider, undefined, 0);
    if (kit && index % 10 === 0)
      kit.decorate(Provider, 'call', [kit.Retry(), kit.CircuitBreaker(), kit.Timeout()]);
    providers.push(Provider);
  }
  return moduleOf({ providers });
}

const features = Array.from({ length: 50 }, featureModule);
await boot({ imports: nest ? [nest.RetryModule.forRoot(), ...features] : features });
process.stdout.write(String(performance.now()));
