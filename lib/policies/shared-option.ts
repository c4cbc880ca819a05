import type { Site } from '../core/policy/site.js';
import type { PolicyStore } from '../core/queue/store.js';
import { OptionsError } from '../errors.js';
import { show } from '../options/invalid.js';

/** Lets a limit or a circuit span processes. */
export interface SharedOption {
  /** Keeps the state in the configured `store` under this name, for every method and process that uses the name. */
  shared?: string | undefined;
}

/** The store that `shared` asks for. There is none for state that stays in memory. */
export function storeFor(shared: string | undefined, site: Site): PolicyStore | undefined {
  if (shared === undefined) return undefined;
  const { settings, awaited } = site.scope.configuration;
  if (settings.store || awaited) return settings.store as PolicyStore | undefined;
  throw new OptionsError(
    `${site.path}.shared is ${show(shared)}, but there is no store to share it in: ` +
      'give store: redisStore(client) to RetryModule.forRoot or configure',
  );
}
