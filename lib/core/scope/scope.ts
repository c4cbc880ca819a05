import { OptionsError, type ResilienceError } from '../../errors.js';
import { defaultLogger, logFailure, logWarning, type FailureLogger } from '../../logger.js';
import { show, suggest } from '../../options/invalid.js';
import { Emitter } from '../support/emitter.js';
import { EventLog } from './event-log.js';
import type { EventDetails, ResilienceEvents } from './events.js';
import { WeakList } from '../support/weak-list.js';
import { Backlog } from './backlog.js';
import type { Sections } from './sections.js';
import type { ScopeSettings } from './settings.js';
import { Configuration } from './configuration.js';
import type { Reporter, Snapshot } from './snapshot.js';

const MOST_WARNINGS = 1000;

const NEST_ADVICE =
  'Is RetryModule.forRoot() imported? Objects created with new need RetryService.bind(). ' +
  'In a constructor, a static method or a plain function, use RetryService. In a unit test, set disabled: true';

/** The options, state, events and log that a group of decorated objects has in common. */
export class Scope {
  readonly events = new Emitter<ResilienceEvents>((what, error) => this.log(what, error));
  readonly backlog = new Backlog();
  readonly resistors = new WeakList<Reporter>();
  configuration!: Configuration;
  eventLog!: EventLog;
  /** What has yet to give the options, if anything. */
  awaited: string | undefined = undefined;
  private readonly warnings = new Set<string>();

  /** Without `settings`, the built-in options apply and any policy name passes until `configure` is called. */
  constructor(
    private readonly logger: FailureLogger,
    settings?: ScopeSettings,
  ) {
    this.configure(settings ?? {}, settings ? undefined : 'forRootAsync');
  }

  /** Whether the options are there to stay, so that what uses them can be checked at once. */
  get isSettled(): boolean {
    return this !== defaultScope && !this.configuration.provisional;
  }

  /**
   * Replaces the options and resets the state. Listeners stay, and work in progress ends as it began.
   * `awaited` names what has yet to give more options. Until it has, any policy name passes.
   */
  configure(settings: ScopeSettings, awaited?: string): void {
    this.awaited = awaited;
    this.configuration = new Configuration(settings, awaited !== undefined);
    this.warnings.clear();
    this.eventLog?.flush();
    this.eventLog = new EventLog(settings.logger ?? this.logger, settings.logEvents);
  }

  /** The sections of a named policy, without those that are switched off. `path` is where the name was given. */
  namedPolicy(name: string, path: string): Sections {
    const sections = this.configuration.policy(name);
    if (sections) return new Map([...sections].filter((entry): entry is [string, object] => !!entry[1]));
    if (this.awaited) {
      this.log(
        `${path} runs without the policy ${show(name)}, because ${this.awaited} has not yet given the options`,
      );
    } else if (!this.configuration.settings.disabled) {
      throw new OptionsError(
        `${path} names the policy ${show(name)}, which is not defined: ${this.adviceFor(name)}`,
      );
    }
    return new Map();
  }

  /** Whether a listener or the log would hear an event of this type, so that it is worth making. */
  hears(type: keyof EventDetails): boolean {
    return this.events.hears(type) || this.eventLog.logs(type);
  }

  emit<Type extends keyof EventDetails>(type: Type, name: string, details: EventDetails[Type]): void {
    if (this.eventLog.logs(type)) this.eventLog.write(type, name, details);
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
    if (this.configuration.settings.disabled) return;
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

  private adviceFor(policy: string): string {
    const known = this.configuration.policyNames;
    const advice = known.length > 0 ? suggest(policy, known) : 'add it to policies';
    if (this !== defaultScope)
      return known.length > 0 ? advice : `${advice} in RetryModule.forRoot or forFeature`;
    return advice.endsWith('?') ? advice : `${advice} in configure. ${NEST_ADVICE}`;
  }
}

/** The scope that `configure` sets up. Everything uses it but the providers of a Nest application. */
export const defaultScope: Scope = /* @__PURE__ */ new Scope(defaultLogger, {});
