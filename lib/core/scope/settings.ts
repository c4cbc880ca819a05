import type { FailureLogger } from '../../logger.js';
import { boolean, orOff } from '../../options/checks.js';
import { invalid } from '../../options/invalid.js';
import { isRecord, pathOf, type Schema } from '../../options/schema.js';
import { enableContexts } from '../call/context.js';
import { readLoggedEvents, type LoggedEvents } from './event-log.js';
import { readDefaults, readSections, type NamedSections, type Sections } from './sections.js';
import { readStore, type Store } from './store.js';

/** A scope's options, once checked. */
export interface ScopeSettings {
  defaults?: Sections;
  policies?: ReadonlyMap<string, NamedSections>;
  store?: Store;
  skipDelays?: boolean;
  disabled?: boolean;
  propagate?: boolean;
  logEvents?: LoggedEvents;
  logger?: FailureLogger | false;
}

export const SCOPE_SCHEMA: Schema<ScopeSettings> = {
  defaults: readDefaults,
  policies: readPolicies,
  store: readStore,
  skipDelays: boolean,
  disabled: boolean,
  propagate: readPropagate,
  logEvents: readLoggedEvents,
  logger: /* @__PURE__ */ orOff(readLogger),
};

function readPolicies(value: unknown, path: string): ReadonlyMap<string, NamedSections> {
  if (!isRecord(value)) throw invalid(path, 'an object of policies by name', value);
  const named = Object.entries(value).filter(([, sections]) => sections !== undefined);
  return new Map(named.map(([name, sections]) => [name, readSections(sections, pathOf(path, name))]));
}

function readPropagate(value: unknown, path: string): boolean {
  const propagate = boolean(value, path);
  if (propagate) enableContexts(path);
  return propagate;
}

function readLogger(value: unknown, path: string): FailureLogger {
  if (typeof (value as Partial<FailureLogger> | null)?.error === 'function') return value as FailureLogger;
  throw invalid(path, 'an object with an error method, or false', value);
}
