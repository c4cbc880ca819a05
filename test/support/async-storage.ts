import { AsyncLocalStorage } from 'node:async_hooks';
import { afterAll } from '@jest/globals';

/**
 * Jest runs many test files in one process. An AsyncLocalStorage that one of them leaves enabled would slow every
 * promise of the later ones, and keep that file's modules in memory.
 */
export function disableStoragesAfterThisFile() {
  const used = new Set<AsyncLocalStorage<unknown>>();
  const { prototype } = AsyncLocalStorage;
  const originals = Object.getOwnPropertyDescriptors(prototype);
  for (const name of ['run', 'enterWith'] as const) {
    const original = originals[name].value as (...args: unknown[]) => never;
    prototype[name] = function (this: AsyncLocalStorage<unknown>, ...args: unknown[]) {
      used.add(this);
      return original.apply(this, args);
    };
  }
  afterAll(() => {
    Object.defineProperties(prototype, { run: originals.run, enterWith: originals.enterWith });
    used.forEach((storage) => storage.disable());
  });
}
