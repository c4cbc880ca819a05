import { isRecord } from '../../options/schema.js';
import { buildPolicy } from './build.js';
import type { PolicyDefinition } from './definition.js';
import type { Policy } from './policy.js';
import type { Target } from './target.js';

/** What one decorator adds to a method. */
export interface AppliedDecorator {
  /** The decorator's `returns` option, not yet checked. */
  readonly returns?: unknown;
  /** The named policy that it reads, not yet checked. `updatePolicy` builds it again. */
  readonly policy?: unknown;
  /** The parameter that holds the signal. */
  readonly signalIndex?: number;
  /** Makes the policies, outermost first. */
  build(target: Target): Policy[];
}

/** The decorator of one policy, with the options that it was given. */
export function applyPolicy<Settings>(
  definition: PolicyDefinition<Settings>,
  input: unknown,
): AppliedDecorator {
  const { returns, policy } = isRecord(input) ? input : ({} as Record<string, unknown>);
  const build = (target: Target): Policy[] => {
    const { nameChecks } = target.scope.configuration;
    nameChecks?.refuseBareName(target.name, definition, input);
    const built = buildPolicy(target, definition, input);
    nameChecks?.warnIfSectionIsMissing(target.name, definition.name, policy);
    return [built];
  };
  return { returns, policy, build };
}
