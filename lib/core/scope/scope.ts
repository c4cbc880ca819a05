import { OptionsError, type ResilienceError } from '../../errors.js';
import { defaultLogger, logFailure, logWarning, type FailureLogger } from '../../logger.js';
import { text } from '../../options/checks.js';
import { show } from '../../options/invalid.js';
import { Emitter } from '../support/emitter.js';
import type { EventDetails, ResilienceEvents } from './events.js';
import { WeakList } from '../support/weak-list.js';
import { Backlog } from './backlog.js';
import { readSections, type Sections } from './sections.js';
import type { ScopeSettings } from './settings.js';
import { Configuration } from './configuration.js';
import type { Reporter, Snapshot } from './snapshot.js';

const MOST_WARNINGS = 1000;

/** The options, state, events and log that a group of decorated objects has in common. */
export class Scope {
  readonly events = new Emitter<ResilienceEvents>((what, error) => this.log(what, error));
  readonly backlog = new Backlog();
  readonly resistors = new WeakList<Reporter>();
  configuration: Configuration;
  private readonly warnings = new Set<string>();

  /** Without `settings`, the built-in options apply and any policy name passes until `configure` is called. */
  constructor(
    private readonly logger: FailureLogger,
    settings?: ScopeSettings,
  ) {
    this.configuration = new Configuration(settings ?? {}, !settings);
  }

  /** Whether the options are there to stay, so that what uses them can be checked at once. */
  get isSettled(): boolean {
    return this !== defaultScope && !this.configuration.provisional;
  }

  /** Replaces the options and resets the state. Listeners stay, and work in progress ends as it began. */
  configure(settings: ScopeSettings): void {
    this.configuration = new Configuration(settings);
  }

  /** The sections of a named policy. `path` is where the name was given. */
  namedPolicy(name: string, path: string): Sections {
    if (this.configuration.provisional) {
      this.log(
        `${path} runs without the policy ${show(name)}, because forRootAsync has not yet given the options`,
      );
    }
    return this.configuration.policy(name, path);
  }

  /** Lays new options over a named policy, and keeps its state. Wrong options throw, and change nothing. */
  updatePolicy(name: unknown, sections: unknown): void {
    const policy = text(name, 'updatePolicy: the name');
    if (this.configuration.provisional) {
      throw new OptionsError('updatePolicy was called before forRootAsync had given the options');
    }
    const changes = readSections(sections, `updatePolicy: ${policy}`);
    this.configuration.update(policy, changes, 'updatePolicy');
  }

  emit<Type extends keyof EventDetails>(type: Type, name: string, details: EventDetails[Type]): void {
    if (this.events.hears(type)) this.events.emit(type, { type, name, ...details } as never);
  }

  /** Reports that a call is turned away, and gives the error back to be thrown. */
  refuse<Refusal extends ResilienceError>(name: string, error: Refusal): Refusal {
    this.emit('refused', name, { error });
    return error;
  }

  log(what: string, error?: unknown): void {
    logFailure(this.configuration.settings.logger ?? this.logger, what, error);
  }

  /** Logs a warning about something that is silently unprotected, unless the same words were logged before. */
  warnOnce(message: string): void {
    if (this.warnings.has(message) || this.warnings.size >= MOST_WARNINGS) return;
    this.warnings.add(message);
    logWarning(this.configuration.settings.logger ?? this.logger, message);
  }

  snapshot(): Snapshot {
    const snapshot: Snapshot = { circuits: [], queues: [], resistors: [] };
    for (const reporter of [...this.configuration.reporters.members(), ...this.resistors.members()]) {
      reporter.report(snapshot);
    }
    return snapshot;
  }
}

/** The scope of everything that no application has bound. */
export const defaultScope: Scope = /* @__PURE__ */ new Scope(defaultLogger, {});
