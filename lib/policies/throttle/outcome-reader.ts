import { safely } from '../../classify/causes.js';
import { diagnose } from '../../classify/diagnose.js';
import type { Diagnosis, FailureKind } from '../../classify/diagnosis.js';
import { rateLimitsOf, type RateLimit } from '../../classify/rate-limits.js';
import type { Call } from '../../core/call/call.js';
import type { Site } from '../../core/policy/site.js';
import type { Charge, Observation, Rate } from '../../core/queue/rate-store.js';
import { isThenable } from '../../options/callbacks.js';
import { number, type Callback } from '../../options/checks.js';
import { invalid } from '../../options/invalid.js';
import type { NamedLimit } from './limits.js';
import { pauseFor } from './rate-limit.js';
import { countsRequests, matchLimits } from './stated-limits.js';

/** The failures of a request that the server's rate limit let through. */
const ANSWERED: readonly FailureKind[] = ['invalid', 'conflict', 'denied'];

/** How a call ended. A stream's result is its last item, and an empty one has none. */
export interface Ending {
  readonly failed: boolean;
  readonly hasValue: boolean;
  /** The result or the error. */
  readonly value: unknown;
}

/** Tells a rate what the end of a call shows: what it really weighed, and what the server said of its limits. */
export class OutcomeReader {
  private readonly names: readonly string[];

  constructor(
    private readonly limits: readonly NamedLimit[],
    private readonly adapt: boolean | Callback,
    private readonly site: Site,
  ) {
    this.names = limits.map(({ name }) => name);
  }

  /** `onChange` is called after each thing that the rate is told, which is later if a user's function is async. */
  settle(rate: Rate, call: Call, charge: Charge, ending: Ending, onChange: () => void): void {
    // First, because a refund must not start a call that the server has just said it has no room for.
    if (this.adapt) this.observe(rate, call, charge, ending, onChange);
    if (ending.failed || !ending.hasValue) return;

    for (const { name, path, actualWeight } of this.limits) {
      if (!actualWeight) continue;
      this.ask(
        `${path}.actualWeight failed, so the call keeps its estimate`,
        () => actualWeight.call(call.instance, ending.value, ...call.args),
        (actual) => number(0)(actual, 'its result'),
        (actual) => {
          if (actual !== undefined) rate.correct(charge, name, actual);
          onChange();
        },
      );
    }
  }

  private observe(rate: Rate, call: Call, charge: Charge, ending: Ending, onChange: () => void): void {
    const { adapt, names } = this;
    const { failed, hasValue, value } = ending;
    const diagnosis = failed || safely(() => isErrorResponse(value)) ? diagnose(value) : undefined;
    const outcome = outcomeOf(diagnosis);
    // The throttle pauses for a failure by itself.
    if (!failed && outcome === 'rate-limited') rate.pause(pauseFor(diagnosis!));

    const report = (limits: RateLimit[] | undefined): void => {
      limits ??= rateLimitsOf(value).filter((limit) => names[0] !== '' || countsRequests(limit));
      rate.observe(charge, { outcome, stated: matchLimits(limits, names) });
      onChange();
    };
    if (!hasValue || diagnosis?.kind === 'refused') return report([]);
    if (typeof adapt !== 'function') return report(undefined);
    const failure = `${this.site.path}.adapt failed, so only the headers are read`;
    this.ask<RateLimit[] | undefined>(failure, () => adapt.call(call.instance, value), checkLimits, report);
  }

  /**
   * Runs a user's function, which may be async, and hands on its checked answer, or `undefined` if it fails.
   * The failure is only logged: the call has been made, and its caller must get its outcome.
   */
  private ask<Answer>(
    failure: string,
    question: () => unknown,
    check: (answer: unknown) => Answer,
    use: (answer: Answer | undefined) => void,
  ): void {
    const log = (error: unknown): undefined => void this.site.scope.log(failure, error);
    let answer: Answer | undefined;
    try {
      const given = question();
      if (isThenable(given)) return void Promise.resolve(given).then(check).catch(log).then(use);
      answer = check(given);
    } catch (error) {
      log(error);
    }
    use(answer);
  }
}

function outcomeOf(diagnosis: Diagnosis | undefined): Observation['outcome'] {
  if (diagnosis?.kind === 'rate-limited') return 'rate-limited';
  return !diagnosis || ANSWERED.includes(diagnosis.kind) ? 'accepted' : 'unknown';
}

/** `fetch` and some other clients resolve with a response whatever its status. */
function isErrorResponse(result: unknown): boolean {
  const { status, statusCode, headers } = Object(result) as Record<string, unknown>;
  const code = status ?? statusCode;
  return typeof code === 'number' && code >= 400 && headers !== undefined;
}

function checkLimits(answer: unknown): RateLimit[] | undefined {
  if (answer === undefined || answer === null) return undefined;
  if (Array.isArray(answer)) return answer.filter(Boolean) as RateLimit[];
  throw invalid('its result', 'a list of limits, or undefined', answer);
}
