import { formatOf, type SectionFormat } from '../scope/sections.js';
import type { Schema } from '../../options/schema.js';
import type { PolicySite } from './policy-site.js';
import type { Policy } from './policy.js';
import type { Site } from './site.js';

/** What `definePolicy` needs to make a decorator. */
export interface PolicyDefinition<Settings> {
  /** The policy's section in `defaults` and in named policies, in lower camel case. */
  name: string;
  /** A check for each option. `option` has the common ones. */
  options: Schema<Settings>;
  /** The values of options that nobody set. */
  defaults?: NoInfer<Partial<Settings>>;
  /** The option that a bare value stands for, as `attempts` in `@Retry(5)`. */
  shorthand?: keyof Settings & string;
  /** False if the policy has no meaning for an Observable or an async iterable. */
  streams?: boolean;
  /** Makes the policy for one method of one class. It is called again when the options change. */
  create(settings: Settings, site: Site): Policy;
  /** `StatefulSite`, for a policy that calls `site.state`. @internal */
  site?: typeof PolicySite;
  /** @internal */
  expand?: SectionFormat<Settings>['expand'];
  /** @internal */
  translate?: SectionFormat<Settings>['translate'];
  /** @internal */
  onRead?: SectionFormat<Settings>['onRead'];
  /** What to warn of in the layers of options. Each warning starts with the option's name. @internal */
  warningsOf?(layers: readonly (object | undefined)[]): string[];
  /** Settings that make the policy do nothing, for a user that runs it although it is switched off. @internal */
  whenOff?: NoInfer<Partial<Settings>>;
  /** Picks what applies from the scope's `defaults`. @internal */
  inherit?(defaults: Partial<Settings>): Partial<Settings>;
}

/** The definition that `definePolicy` registered for a section. */
export function definitionOf(section: string): PolicyDefinition<object> | undefined {
  return formatOf(section) as PolicyDefinition<object> | undefined;
}
