import { resolveOptions } from '../core/policy/build.js';
import type { Scope } from '../core/scope/scope.js';
import type { Configuration } from '../core/scope/configuration.js';
import { budgetOf, type RetryBudget } from '../policies/retry/budget.js';
import type { RetrySettings } from '../policies/retry/options.js';
import { retryPolicy } from '../policies/retry/retry.js';
import type { ResistorSettings } from './settings.js';

/** The part of a Resistor's options that depends on its scope's. */
export interface Plan {
  readonly configuration: Configuration;
  readonly retry: RetrySettings | undefined;
  readonly budget: RetryBudget | undefined;
  /** The bound on each worker call. */
  readonly timeout: number;
}

/** Throws for a policy or store that the scope does not have. */
export function planOf(settings: ResistorSettings, scope: Scope, name: string): Plan {
  const { configuration } = scope;
  settings.strategy?.check?.(scope, name, settings.limitEachThread ? 0 : undefined);
  if (!settings.retry)
    return { configuration, retry: undefined, budget: undefined, timeout: settings.timeout };

  const { settings: retry, site } = resolveOptions({ scope, name }, retryPolicy, settings.retry);
  const judgesLists = settings.perRecord || settings.kind === 'slices';
  return {
    configuration,
    // Retry's own timeout would also count the wait for the limiter, so it is applied around the worker instead.
    retry: { ...retry, timeout: Infinity, retryOnResult: judgesLists ? undefined : retry.retryOnResult },
    budget: budgetOf(retry, site),
    timeout: Math.min(settings.timeout, retry.timeout),
  };
}
