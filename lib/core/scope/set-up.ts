// What a program can do to a scope. These are not methods of `Scope`, so that a bundle which only has decorators
// leaves out named policies, listeners and the event log.

import { OptionsError } from '../../errors.js';
import { text } from '../../options/checks.js';
import { Emitter } from '../support/emitter.js';
import { Configuration } from './configuration.js';
import { EventLog } from './event-log.js';
import type { ResilienceEvents } from './events.js';
import { NameChecks } from './name-checks.js';
import { NamedPolicies } from './named-policies.js';
import { defaultScope, type Scope } from './scope.js';
import { mergeSections, readSections } from './sections.js';
import type { ScopeSettings } from './settings.js';
import type { Snapshot } from './snapshot.js';

/**
 * Replaces the options and resets the state. Listeners stay, and work in progress ends as it began.
 * `awaited` names what has yet to give more options.
 */
export function configureScope(scope: Scope, settings: ScopeSettings, awaited?: string): void {
  const configuration = (scope.configuration = new Configuration(settings, awaited));
  configuration.named = new NamedPolicies(settings.policies, configuration.reporters);
  configuration.nameChecks = new NameChecks(configuration.named, {
    isDefault: scope === defaultScope,
    isDisabled: settings.disabled === true,
    awaited,
    log: (message) => scope.log(message),
    warnOnce: (message) => scope.warnOnce(message),
  });
  scope.eventLog?.flush();
  scope.eventLog = new EventLog(scope.logger, settings.logEvents);
}

/** Lays new options over a named policy, and keeps its state. Wrong options throw, and change nothing. */
export function updatePolicyIn(scope: Scope, name: unknown, sections: unknown): void {
  const { named, awaited } = scope.configuration;
  const policy = text(name, 'updatePolicy: the name');
  if (awaited) throw new OptionsError(`updatePolicy was called before ${awaited} had given the options`);
  const changes = readSections(sections, `updatePolicy: ${policy}`);
  // Throws for a name that is not defined.
  scope.namedPolicy(policy, 'updatePolicy');
  named!.set(policy, mergeSections(named!.get(policy) ?? new Map(), changes));
}

/** The scope's events, to listen to. */
export function eventsOf(scope: Scope): Emitter<ResilienceEvents> {
  return (scope.events ??= new Emitter((what, error) => scope.log(what, error)));
}

/** Makes sure that an outage is logged, also in a scope that was never configured. */
export function logOutagesIn(scope: Scope): void {
  scope.eventLog ??= new EventLog(scope.logger);
}

/** The scope's circuits, queues and Resistors as they are now. */
export function snapshotOf({ configuration, resistors }: Scope): Snapshot {
  const snapshot: Snapshot = { circuits: [], queues: [], resistors: [] };
  for (const reporter of [...configuration.reporters.members(), ...resistors.members()])
    reporter.report(snapshot);
  return snapshot;
}
