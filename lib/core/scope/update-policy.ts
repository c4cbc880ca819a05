import { OptionsError } from '../../errors.js';
import { text } from '../../options/checks.js';
import { namedStateId, type Configuration } from './configuration.js';
import type { Scope } from './scope.js';
import { mergeSections, readSections, type NamedSections } from './sections.js';

/** Lays new options over a named policy, and keeps its state. Wrong options throw, and change nothing. */
export function updatePolicyIn(scope: Scope, name: unknown, sections: unknown): void {
  const { configuration, awaited } = scope;
  const policy = text(name, 'updatePolicy: the name');
  if (awaited) throw new OptionsError(`updatePolicy was called before ${awaited} had given the options`);
  const changes = readSections(sections, `updatePolicy: ${policy}`);
  // Throws for a name that is not defined.
  scope.namedPolicy(policy, 'updatePolicy');
  setPolicy(configuration, policy, mergeSections(configuration.policy(policy) ?? new Map(), changes));
}

/** Adds or replaces a named policy, and keeps its state. If a user refuses it, that throws and nothing changes. */
export function setPolicy(configuration: Configuration, name: string, sections: NamedSections): void {
  const { policies, shared } = configuration;
  const pending: (() => void)[] = (configuration.pending = []);
  configuration.policies = new Map(policies).set(name, sections);
  configuration.shared = new Map(shared);
  configuration.revision++;
  try {
    for (const follower of configuration.followers.get(name)?.members() ?? []) {
      const built = follower.build();
      // First in line, so that a call which a changed limit lets start finds the new policies everywhere.
      pending.unshift(() => (follower.current = built));
    }
  } catch (error) {
    configuration.policies = policies;
    configuration.shared = shared;
    throw error;
  } finally {
    configuration.pending = undefined;
  }
  markStates(configuration, name, sections);
  for (const change of pending) change();
  // No rebuilt user has declared these, so their section is off.
  for (const states of configuration.instanceStates.get(name)?.members() ?? []) {
    if (states.recipe.revision < configuration.revision) states.flush();
  }
}

/** Marks the policy's state that no rebuilt user has declared: that of a section which is off, or of `retry()`. */
function markStates(
  { shared, reporters, revision }: Configuration,
  name: string,
  sections: NamedSections,
): void {
  for (const [section, options] of sections) {
    for (let index = 0, known; (known = shared.get(namedStateId(name, section, index))); index++) {
      known.isOutdated = known.recipe.revision < revision;
      known.state.isOff = !options;
      // A circuit that is switched off must not go on failing a health check.
      if (!options) reporters.delete(known.state);
    }
  }
}
