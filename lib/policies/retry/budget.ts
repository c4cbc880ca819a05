import { EvictingMap } from '../../core/policy/evicting-map.js';
import type { PolicyState } from '../../core/policy/keyed-state.js';
import type { Site } from '../../core/policy/site.js';
import type { Configuration } from '../../core/scope/configuration.js';
import { sweeperOf } from '../../core/scope/sweeper.js';
import { now } from '../../time/clock.js';
import type { RetrySettings } from './options.js';

const SECONDS = 10;
const DEFAULT_RULES: Rules = { ratio: 0.2, minPerSecond: 10 };

interface Rules {
  readonly ratio: number;
  readonly minPerSecond: number;
}

/** Counts the calls and retries of the last ten seconds, second by second. */
export class RetryBudget implements PolicyState {
  private seconds: { at: number; calls: number; retries: number }[] = [];

  constructor(public rules: Rules) {}

  countCall(): void {
    this.current().calls++;
  }

  /** Takes one retry from the budget, if there is one left. */
  spend(): boolean {
    const current = this.current();
    const sum = (field: 'calls' | 'retries'): number =>
      this.seconds.reduce((all, one) => all + one[field], 0);
    if (sum('retries') + 1 > Math.max(this.rules.ratio * sum('calls'), this.rules.minPerSecond * SECONDS))
      return false;
    current.retries++;
    return true;
  }

  isIdle(): boolean {
    return (this.seconds.at(-1)?.at ?? -Infinity) <= now() / 1000 - SECONDS - 1;
  }

  reset(): void {
    this.seconds = [];
  }

  private current(): { calls: number; retries: number } {
    const at = Math.floor(now() / 1000);
    if (this.seconds.at(-1)?.at !== at) {
      this.seconds = [
        ...this.seconds.filter((second) => second.at > at - SECONDS),
        { at, calls: 0, retries: 0 },
      ];
    }
    return this.seconds.at(-1)!;
  }
}

/** The budget of a method, or of the named policy that it shares. */
export function budgetOf({ budget }: RetrySettings, site: Site): RetryBudget | undefined {
  if (!budget) return undefined;
  const rules = { ...DEFAULT_RULES, ...budget };
  return site.only({
    sizedBy: { 'budget.ratio': rules.ratio, 'budget.minPerSecond': rules.minPerSecond },
    create: () => new RetryBudget(rules),
    update: (known) => void (known.rules = rules),
  });
}

const budgetsByName = /* @__PURE__ */ new WeakMap<Configuration, EvictingMap<RetryBudget>>();

/** The budget of a retry function, whose site lasts for one call. Names that are no longer used are forgotten. */
export function budgetByName(settings: RetrySettings, site: Site): RetryBudget | undefined {
  if (!settings.budget) return undefined;
  if (site.policy !== undefined) return budgetOf(settings, site);
  const { configuration } = site.scope;
  let budgets = budgetsByName.get(configuration);
  if (!budgets) budgetsByName.set(configuration, (budgets = new EvictingMap(sweeperOf(configuration))));
  const rules = { ...DEFAULT_RULES, ...settings.budget };
  const key = `${rules.ratio} ${rules.minPerSecond} ${site.name}`;
  return budgets.get(key, { create: () => new RetryBudget(rules) });
}
