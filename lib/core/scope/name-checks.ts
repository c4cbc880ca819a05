import { OptionsError } from '../../errors.js';
import { show, suggest } from '../../options/invalid.js';
import type { NamedPolicies } from './named-policies.js';
import { decoratorNameOf, readSection, type SectionFormat, type Sections } from './sections.js';

const NEST_ADVICE =
  'Is RetryModule.forRoot() imported? Objects created with new need RetryService.bind(). ' +
  'In a constructor, a static method or a plain function, use RetryService. In a unit test, set disabled: true';

/** What the checks need of their scope. */
export interface NameContext {
  /** Whether it is the one that `configure` sets up, and not a Nest application's. */
  readonly isDefault: boolean;
  readonly isDisabled: boolean;
  /** What has yet to give more options, if anything. */
  readonly awaited: string | undefined;
  log(message: string): void;
  warnOnce(message: string): void;
}

/** Explains the mistakes that can be made with the name of a policy. `method` is `Class.method`. */
export class NameChecks {
  constructor(
    private readonly named: NamedPolicies,
    private readonly context: NameContext,
  ) {}

  /** For a policy that is not defined: throws, unless it may yet come or the decorators are disabled. */
  standInFor(policy: string, path: string): Sections {
    const { isDefault, isDisabled, awaited } = this.context;
    if (awaited) {
      this.context.log(
        `${path} runs without the policy ${show(policy)}, because ${awaited} has not yet given the options`,
      );
    }
    if (awaited || isDisabled) return new Map();

    const { names } = this.named;
    const suggestion = names.length > 0 ? suggest(policy, names) : undefined;
    if (isDefault && !suggestion?.endsWith('?')) throw notConfigured(policy, path, suggestion);
    throw notDefined(policy, path, suggestion ?? 'add it to policies in RetryModule.forRoot or forFeature');
  }

  /** Explains `@Retry('payments')`. Where such text is a valid shorthand, as for `@Fallback`, it passes. */
  refuseBareName<Settings>(method: string, format: SectionFormat<Settings>, input: unknown): void {
    if (typeof input !== 'string' || !this.named.get(input)) return;
    try {
      readSection(format, input, '');
    } catch {
      const decorator = decoratorNameOf(format.name);
      throw new OptionsError(
        `${method}: ${decorator} takes no bare name: write ${decorator}({ policy: ${show(input)} }), ` +
          `or @UsePolicy(${show(input)}) for the whole policy`,
      );
    }
  }

  warnIfSectionIsMissing(method: string, section: string, policy: unknown): void {
    if (typeof policy !== 'string' || this.context.awaited || this.named.get(policy)?.has(section)) return;
    this.context.warnOnce(
      `${method}: the policy ${show(policy)} has no ${section} section, so ${decoratorNameOf(section)} takes no options from it: ` +
        `add ${section} to the policy, or use @UsePolicy to apply the sections that it has`,
    );
  }
}

/** The error for a policy that `configure` has not defined. In Nest, the module is the likelier cause. */
export function notConfigured(policy: string, path: string, advice = 'add it to policies'): OptionsError {
  return notDefined(policy, path, `${advice} in configure. ${NEST_ADVICE}`);
}

function notDefined(policy: string, path: string, advice: string): OptionsError {
  return new OptionsError(`${path} names the policy ${show(policy)}, which is not defined: ${advice}`);
}
