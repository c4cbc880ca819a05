import { OptionsError } from '../index.js';
import { show } from '../internal.js';

/** Gathers the mistakes that a boot finds, so that one error reports them all. */
export class Mistakes {
  /** By message, since one class can stand behind several providers. */
  private readonly found = new Map<string, OptionsError>();

  /** The policies that were left out for a mistake. A method that names one is not at fault. */
  readonly wrongPolicies = new Set<string>();
  /** Whether options were left out that any decorator may lean on, so that no decorator can be judged. */
  lacksSharedOptions = false;

  get isEmpty(): boolean {
    return this.found.size === 0;
  }

  add(mistake: OptionsError): void {
    const { message } = mistake;
    const follows = [...this.wrongPolicies].some((name) =>
      message.includes(`names the policy ${show(name)}`),
    );
    if (!follows) this.found.set(message, mistake);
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
}
