import { resolveOptions } from '../../core/policy/build.js';
import type { Configuration } from '../../core/scope/configuration.js';
import type { Scope } from '../../core/scope/scope.js';
import { budgetOf } from '../../policies/retry/budget.js';
import type { RetryHost } from '../../policies/retry/loop.js';
import type { RetrySettings } from '../../policies/retry/options.js';
import { Retrier } from '../../policies/retry/retrier.js';
import { retryPolicy } from '../../policies/retry/retry.js';
import type { ResistorSettings } from '../settings.js';

/** How one batch is retried and bounded. A batch keeps the rules that it began with. */
export interface BatchRules {
  readonly retry: RetrySettings | undefined;
  readonly retrier: Retrier | undefined;
  /** The bound on each worker call. */
  readonly timeout: number;
  readonly deadline: number;
}

/** The part of a Resistor's options that depends on its scope's. */
export interface Plan {
  readonly configuration: Configuration;
  /** Replaced when the policy that `retry` names is updated. */
  readonly rules: { readonly current: BatchRules };
}

/** Throws for a policy or store that the scope does not have. */
export function planOf(settings: ResistorSettings, scope: Scope, name: string): Plan {
  const { configuration } = scope;
  settings.strategy?.check?.(scope, name, settings.limitEachThread ? 0 : undefined);
  const policy = settings.retry ? settings.retry.policy : undefined;
  return { configuration, rules: configuration.follow(policy, () => rulesOf(settings, scope, name)) };
}

function rulesOf(settings: ResistorSettings, scope: Scope, name: string): BatchRules {
  if (!settings.retry) {
    return { retry: undefined, retrier: undefined, timeout: settings.timeout, deadline: Infinity };
  }
  const { settings: given, site } = resolveOptions({ scope, name }, retryPolicy, settings.retry);
  const judgesLists = settings.perRecord || settings.kind === 'slices';
  // The retry's own clocks would also count a pause and the wait for the limiter, so the engine keeps both.
  const retry = {
    ...given,
    timeout: Infinity,
    deadline: Infinity,
    retryOnResult: judgesLists ? undefined : given.retryOnResult,
  };
  const host: RetryHost = {
    path: `${name}: retry`,
    scope,
    emit: (type, details) => scope.emit(type, name, details),
  };
  return {
    retry,
    retrier: new Retrier(retry, host, budgetOf(given, site)),
    timeout: Math.min(settings.timeout, given.timeout),
    deadline: given.deadline,
  };
}
