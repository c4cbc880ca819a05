import { createPolicy, resolveOptions } from '../core/policy/build.js';
import { chain, type Next, type Policy } from '../core/policy/policy.js';
import type { Target } from '../core/policy/target.js';
import type { Scope } from '../core/scope/scope.js';
import { readSection } from '../core/scope/sections.js';
import type { Site } from '../core/policy/site.js';
import { show } from '../options/invalid.js';
import { isRecord, mergeOptions } from '../options/schema.js';
import { budgetOf, type RetryBudget } from '../policies/retry/budget.js';
import type { RetrySettings } from '../policies/retry/options.js';
import { Retrier } from '../policies/retry/retrier.js';
import type { ThrottleSettings } from '../policies/throttle/options.js';
import { inStackOrder } from '../policies/use-policy.js';
import { Answers } from './answers.js';
import { fetchDefinitionOf } from './definitions.js';
import type { Exchange } from './exchange.js';
import { fixedForAllRequests, isMerging, mergesRequests, type GivenSections } from './options.js';
import { readsResponses } from './request-throttle.js';
import { withFetchRules } from './retry-rules.js';

const TIME_TO_HEADERS = 60_000;

interface Section {
  readonly settings: object;
  readonly site: Site;
}

interface Plan {
  /** By section, outermost first. */
  readonly policies: ReadonlyMap<string, Policy>;
  readonly peeksAtResponses: boolean;
}

/** The policies of one `createFetch` under one set of the scope's options, with their limits and circuits. */
export class Stack {
  private readonly target: Target;
  private readonly sections = new Map<string, Section>();
  private readonly budget: RetryBudget | undefined;
  private readonly plan: Plan;

  constructor(scope: Scope, name: string, policy: string | undefined, given: GivenSections) {
    this.target = { scope, name };
    const named = policy === undefined ? [] : [...scope.namedPolicy(policy, `${name}: policy`).keys()];
    const merging = named.find(isMerging);
    if (merging) throw mergesRequests(`${name}: the ${merging} section of the policy ${show(policy)}`);

    for (const section of new Set(['retry', 'timeout', ...named, ...Object.keys(given)])) {
      this.sections.set(section, this.resolve(section, given[section], policy));
    }
    const retry = this.sections.get('retry')!;
    this.budget = budgetOf(retry.settings as RetrySettings, retry.site);
    this.plan = this.build(this.sections, new Map());
  }

  /** The steps of one request, from the outermost policy to the network. */
  stepsFor(exchange: Exchange, overrides: GivenSections): Next {
    const { policies, peeksAtResponses } =
      Object.keys(overrides).length > 0 ? this.overridden(overrides) : this.plan;
    const only = (section: string): Policy[] => (policies.has(section) ? [policies.get(section)!] : []);
    const above = ['fallback', 'retry', 'hedge'];
    return chain(
      [
        ...only('fallback'),
        ...only('retry'),
        discardingEarlier(exchange),
        ...(exchange.repeatable ? only('hedge') : []),
        new Answers(),
        ...[...policies.keys()].filter((section) => !above.includes(section)).flatMap(only),
      ],
      (call) => (call.aborted ? Promise.reject(call.reason) : exchange.send(call, peeksAtResponses)),
    );
  }

  /** Only policies without state are made anew, so the request counts against the same limits as any other. */
  private overridden(overrides: GivenSections): Plan {
    const sections = new Map(this.sections);
    const kept = new Map(this.plan.policies);
    for (const [section, input] of Object.entries(overrides)) {
      const path = `${this.target.name}: resilience.${section}`;
      const given = readSection(fetchDefinitionOf(section), input, path);
      if ('budget' in given) throw fixedForAllRequests(`${path}.budget`);
      const { settings, site } = sections.get(section) ?? this.resolve(section, undefined, undefined);
      sections.set(section, { settings: mergeOptions<object>(settings, given), site });
      kept.delete(section);
    }
    // Its default follows the retry section.
    kept.delete('timeout');
    return this.build(sections, kept);
  }

  private resolve(section: string, input: unknown, policy: string | undefined): Section {
    const definition = fetchDefinitionOf(section);
    // A bare value has no room for the name of the policy, so it is read into its long form first.
    const options = isRecord(input)
      ? input
      : readSection(definition, input, `${this.target.name}: ${section}`);
    return resolveOptions(this.target, definition, { policy, ...options });
  }

  private build(sections: ReadonlyMap<string, Section>, kept: Plan['policies']): Plan {
    const retry = sections.get('retry')!.settings as RetrySettings;
    const create = (section: string): Policy => {
      const { settings, site } = sections.get(section)!;
      // Around the whole attempt, retry's timeout would count the time in a queue, and open the circuit for it.
      if (section === 'retry')
        return new Retrier({ ...withFetchRules(retry), timeout: Infinity }, site, this.budget);
      const definition = fetchDefinitionOf(section);
      if (section !== 'timeout') return createPolicy(definition, settings, site);
      // `retry.timeout` holds even where the timeout section is switched off.
      return definition.create(timeToHeaders(site.isOff ? { duration: Infinity } : settings, retry), site);
    };
    const throttle = sections.get('throttle')?.settings as ThrottleSettings | undefined;
    const names = inStackOrder([...sections.keys()]);
    return {
      policies: new Map(names.map((name) => [name, kept.get(name) ?? create(name)])),
      peeksAtResponses: retry.retryOnResult !== undefined || (!!throttle && readsResponses(throttle)),
    };
  }
}

function timeToHeaders(
  { duration }: { duration?: number },
  { timeout }: RetrySettings,
): { duration: number } {
  return { duration: Math.min(duration ?? (timeout === Infinity ? TIME_TO_HEADERS : Infinity), timeout) };
}

/** Until another attempt starts, a response may still turn out to be the last, which the caller gets. */
function discardingEarlier(exchange: Exchange): Policy {
  return {
    execute(call, next) {
      exchange.discard();
      return next(call);
    },
  };
}
