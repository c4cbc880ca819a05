import { OptionsError } from '../../errors.js';
import { show, suggest } from '../../options/invalid.js';
import type { KeyedState, PolicyState } from '../policy/keyed-state.js';
import { WeakList } from '../support/weak-list.js';
import type { Sections } from './sections.js';
import type { ScopeSettings } from './settings.js';
import type { Reporter } from './snapshot.js';
import { Sweeper } from './sweeper.js';

const ADVICE =
  'add it to policies in RetryModule.forRoot or configure. ' +
  "The module's do not reach a constructor, a static method, an object made with new or an imported function: " +
  'use RetryService there';

/** State that several methods use, and the method that sized it. */
export interface SharedState {
  readonly partition: KeyedState<PolicyState>;
  readonly size: string;
  readonly sizedAt: string;
}

/** One set of a scope's options, and the state that grew under them. New options start a new one. */
export class Configuration {
  readonly shared = new Map<string, SharedState>();
  readonly reporters = new WeakList<Reporter>();
  readonly sweeper = new Sweeper();

  /** `provisional` settings stand in until the real ones are known, so any policy name passes. */
  constructor(
    readonly settings: ScopeSettings,
    readonly provisional = false,
  ) {}

  /** The sections of a named policy. `path` is where the name was given. */
  policy(name: string, path: string): Sections {
    const sections = this.settings.policies?.get(name);
    if (sections || this.provisional) return sections ?? new Map();
    const known = [...(this.settings.policies?.keys() ?? [])];
    const advice = known.length > 0 ? suggest(name, known) : ADVICE;
    throw new OptionsError(`${path} names the policy ${show(name)}, which is not defined: ${advice}`);
  }
}
