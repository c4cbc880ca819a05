import { OptionsError } from '../index.js';
import { allMistakes, show } from '../internal.js';

/** Gathers the mistakes that a boot finds, so that one error reports them all. */
export class Mistakes {
  /** By message, since one class can stand behind several providers. */
  private readonly found = new Map<string, OptionsError>();

  /** The policies that were left out for a mistake. A method that names one is not at fault. */
  readonly wrongPolicies = new Set<string>();
  /** Whether an option that any decorator may need, such as `defaults`, was wrong. Decorators are then not checked. */
  lacksSharedOptions = false;

  get isEmpty(): boolean {
    return this.found.size === 0;
  }

  add(error: OptionsError): void {
    for (const mistake of allMistakes(error)) {
      if (!this.namesWrongPolicy(mistake)) this.found.set(mistake.message, mistake);
    }
  }

  /** Gives the result of `check`, or keeps the `OptionsError` that it throws. */
  attempt<Result>(check: () => Result): Result | undefined {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof OptionsError)) throw error;
      this.add(error);
      return undefined;
    }
  }

  /** Throws a single mistake as it is, and several as one error that lists them. */
  throwIfAny(): void {
    const [first, ...others] = this.found.values();
    if (!first) return;
    if (others.length === 0) throw first;
    const lines = [...this.found.keys()].map((message) => `\n  - ${message}`);
    throw new OptionsError(`RetryModule found ${lines.length} mistakes:${lines.join('')}`);
  }

  private namesWrongPolicy({ message }: OptionsError): boolean {
    return [...this.wrongPolicies].some((name) => message.includes(`names the policy ${show(name)}`));
  }
}
