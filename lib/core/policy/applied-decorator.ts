import { OptionsError } from '../../errors.js';
import { show } from '../../options/invalid.js';
import { isRecord } from '../../options/schema.js';
import { readSection } from '../scope/sections.js';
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
    refuseBareName(target, definition, input);
    const built = buildPolicy(target, definition, input);
    if (typeof policy === 'string') warnIfSectionIsMissing(target, definition.name, policy);
    return [built];
  };
  return { returns, policy, build };
}

/** How a section's decorator is written: `@Retry` for `retry`. */
export function decoratorNameOf(section: string): string {
  return `@${section.charAt(0).toUpperCase()}${section.slice(1)}`;
}

/** Explains `@Retry('payments')`. Where such text is a valid shorthand, as for `@Fallback`, it passes. */
function refuseBareName<Settings>(
  target: Target,
  definition: PolicyDefinition<Settings>,
  input: unknown,
): void {
  if (typeof input !== 'string' || !target.scope.configuration.policy(input)) return;
  try {
    readSection(definition, input, '');
  } catch {
    const title = decoratorNameOf(definition.name);
    throw new OptionsError(
      `${target.name}: ${title} takes no bare name: write ${title}({ policy: ${show(input)} }), ` +
        `or @UsePolicy(${show(input)}) for the whole policy`,
    );
  }
}

function warnIfSectionIsMissing({ scope, name }: Target, section: string, policy: string): void {
  const { configuration } = scope;
  if (configuration.provisional || configuration.policy(policy)?.has(section)) return;
  scope.warnOnce(
    `${name}: the policy ${show(policy)} has no ${section} section, so ${decoratorNameOf(section)} takes no options from it: ` +
      `add ${section} to the policy, or use @UsePolicy to apply the sections that it has`,
  );
}
