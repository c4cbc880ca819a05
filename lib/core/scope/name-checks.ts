import { OptionsError } from '../../errors.js';
import { show, suggest } from '../../options/invalid.js';
import type { NamedPolicies } from './named-policies.js';
import { decoratorNameOf, readSection, type SectionFormat } from './sections.js';

/** Explains the mistakes that a decorator can make with the name of a policy. `method` is `Class.method`. */
export class NameChecks {
  constructor(
    private readonly named: NamedPolicies,
    private readonly warnOnce: (message: string) => void,
  ) {}

  /** The defined name that was probably meant, or the list of them. */
  suggestFor(policy: string): string | undefined {
    const { names } = this.named;
    return names.length > 0 ? suggest(policy, names) : undefined;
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
    if (typeof policy !== 'string' || this.named.get(policy)?.has(section)) return;
    this.warnOnce(
      `${method}: the policy ${show(policy)} has no ${section} section, so ${decoratorNameOf(section)} takes no options from it: ` +
        `add ${section} to the policy, or use @UsePolicy to apply the sections that it has`,
    );
  }
}
