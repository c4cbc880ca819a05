import type { ResilienceError } from '../../errors.js';
import { defaultLogger, logFailure, logWarning, type FailureLogger } from '../../logger.js';
import type { Emitter } from '../support/emitter.js';
import type { EventLog } from './event-log.js';
import type { EventDetails, ResilienceEvents } from './events.js';
import { WeakList } from '../support/weak-list.js';
import { Backlog } from './backlog.js';
import { notConfigured } from './name-checks.js';
import type { Sections } from './sections.js';
import { Configuration } from './configuration.js';
import type { Reporter } from './snapshot.js';

const MOST_WARNINGS = 1000;

/** The options, state, events and log that a group of decorated objects has in common. */
export class Scope {
  readonly backlog = new Backlog();
  readonly resistors = new WeakList<Reporter>();
  // `set-up.ts` sets these three.
  configuration = new Configuration({});
  events: Emitter<ResilienceEvents> | undefined = undefined;
  eventLog: EventLog | undefined = undefined;

  /** `ownLogger` serves unless the options give another. */
  constructor(private readonly ownLogger: FailureLogger) {}

  get logger(): FailureLogger | false {
    return this.configuration.settings.logger ?? this.ownLogger;
  }

  /** Whether the options are there to stay, so that what uses them can be checked at once. */
  get isSettled(): boolean {
    return this !== defaultScope && !this.configuration.awaited;
  }

  /** The sections of a named policy, without those that are switched off. `path` is where the name was given. */
  namedPolicy(name: string, path: string): Sections {
    const { named, nameChecks } = this.configuration;
    if (!nameChecks) throw notConfigured(name, path);
    return named!.sectionsOn(name) ?? nameChecks.standInFor(name, path);
  }

  /** Whether a listener or the log would hear an event of this type, so that it is worth making. */
  hears(type: keyof EventDetails): boolean {
    return !!(this.events?.hears(type) || this.eventLog?.logs(type));
  }

  emit<Type extends keyof EventDetails>(type: Type, name: string, details: EventDetails[Type]): void {
    if (this.eventLog?.logs(type)) this.eventLog.write(type, name, details);
    if (this.events?.hears(type)) this.events.emit(type, { type, name, ...details } as never);
  }

  /** Reports that a call is turned away, and gives the error back to be thrown. */
  refuse<Refusal extends ResilienceError>(name: string, error: Refusal): Refusal {
    this.emit('refused', name, { error });
    return error;
  }

  log(what: string, error?: unknown): void {
    logFailure(this.logger, what, error);
  }

  /** Logs a warning about something that is silently unprotected, unless the same words were logged before. */
  warnOnce(message: string): void {
    const { settings, warnings } = this.configuration;
    if (settings.disabled || warnings.has(message) || warnings.size >= MOST_WARNINGS) return;
    warnings.add(message);
    logWarning(this.logger, message);
  }
}

/** The scope that `configure` sets up. Everything uses it but the providers of a Nest application. */
export const defaultScope: Scope = /* @__PURE__ */ new Scope(defaultLogger);
