import { WeakList } from '../support/weak-list.js';
import type { NameChecks } from './name-checks.js';
import type { Followed, NamedPolicies } from './named-policies.js';
import type { NamedSections } from './sections.js';
import type { ScopeSettings } from './settings.js';
import type { Reporter } from './snapshot.js';

/** One set of a scope's options, and the state that grew under them. `configure` starts a new one. */
export class Configuration {
  readonly reporters = new WeakList<Reporter>();
  /** The warnings that have been logged. */
  readonly warnings = new Set<string>();
  // `configureScope` sets these two. A scope that was never configured has no named policy.
  declare named: NamedPolicies | undefined;
  declare nameChecks: NameChecks | undefined;

  /** `awaited` names what has yet to give more options. Until it has, any policy name passes. */
  constructor(
    readonly settings: ScopeSettings,
    readonly awaited?: string,
  ) {}

  /** The sections of a named policy, those that are switched off included. */
  policy(name: string): NamedSections | undefined {
    return this.named?.get(name);
  }

  /** Calls `build` now, and again at each update of the policy, for as long as the result of this is kept. */
  follow<Value>(policy: unknown, build: () => Value): Followed<Value> {
    return this.named?.follow(policy, build) ?? { current: build() };
  }
}
