import type { ResilienceError } from '../../errors.js';
import { defaultLogger, logFailure, type FailureLogger } from '../../logger.js';
import { Emitter } from '../support/emitter.js';
import type { EventDetails, ResilienceEvents } from './events.js';
import { WeakList } from '../support/weak-list.js';
import { Backlog } from './backlog.js';
import type { ScopeSettings } from './settings.js';
import { Configuration } from './configuration.js';
import type { Reporter, Snapshot } from './snapshot.js';

/** The options, state, events and log that a group of decorated objects has in common. */
export class Scope {
  readonly events = new Emitter<ResilienceEvents>((what, error) => this.log(what, error));
  readonly backlog = new Backlog();
  readonly resistors = new WeakList<Reporter>();
  configuration: Configuration;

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
